"""Fast Fourier transforms of sixteen lines at once, in Numba, for the convolution that `spectra.py` describes.

Library transforms can't be called from inside a solver's kernel. A line's entry is two packs, real then imaginary.
"""

from typing import Any

import numpy as np

from tactlab.backends.simd import LANES, inline, kernel, leaf_kernel, load, splat, store, transpose
from tactlab.gel.layer.spectra import COLUMNS, KERNELS, ROOTS, ROWS, Spectra

Complex = tuple[Any, Any]
"""Two packs."""
ENTRY = 2 * LANES
SINE = np.float32(np.sqrt(3) / 2)


@kernel
def work_size(plan: np.ndarray) -> int:
    """Return how many floats of working memory `convolve` needs under a plan."""
    return 4 * plan[ROWS] * plan[COLUMNS] + ENTRY * plan[ROWS]


@leaf_kernel
def convolve(
    spectra: Spectra, plan: np.ndarray, planes: np.ndarray, columns: int, pressure: bool, normal: bool, work: np.ndarray
) -> None:
    """Replace a traction, one plane of `pressure` or else two of shear, by its `normal` or else lateral displacement.

    `planes` has shape (2, M, at least `columns` rounded up to LANES), and holds zeros beyond the traction.
    """
    rows, length = plan[ROWS], plan[COLUMNS]
    strips, strip, roots = rows // LANES, length * ENTRY, spectra.roots[plan[ROOTS] :]
    given, wanted, packs = 1 if pressure else 2, 1 if normal else 2, (columns + LANES - 1) // LANES
    for channel in range(given):
        _down_the_rows(planes[channel], packs, roots, length, work, channel * strips * strip)
    for index in range(strips):
        first, second = index * strip, (strips + index) * strip
        for channel in range(given):
            at = second if channel else first
            for padding in range(at + packs * LANES * ENTRY, at + strip, LANES):
                store(work, padding, splat(0))
            _transform(work, at, length, roots[rows:], False)
        _multiply(work, first, second, spectra.kernels, plan[KERNELS] + first, strips * strip, strip, pressure, normal)
        for channel in range(wanted):
            _transform(work, second if channel else first, length, roots[rows:], True)
    for channel in range(wanted):
        _up_the_rows(planes[channel], packs, roots, length, work, channel * strips * strip)


@leaf_kernel
def _down_the_rows(plane: np.ndarray, packs: int, roots: np.ndarray, length: int, work: np.ndarray, first: int) -> None:
    """Weight and transform each pack of columns, and lay the result out in strips of LANES frequencies."""
    rows, line = len(plane), 4 * len(plane) * length
    for pack in range(packs):
        for row in range(rows):
            values, weight = load(plane, row * plane.shape[1] + pack * LANES), rows + length + row
            _put(work, line + row * ENTRY, LANES, (values * roots[weight, 0], values * roots[weight, 1]))
        _transform(work, line, rows, roots, False)
        for index in range(rows // LANES):
            here, there = line + index * LANES * ENTRY, first + (index * length + pack * LANES) * ENTRY
            transpose(work, here, there, ENTRY)
            transpose(work, here + LANES, there + LANES, ENTRY)


@leaf_kernel
def _up_the_rows(plane: np.ndarray, packs: int, roots: np.ndarray, length: int, work: np.ndarray, first: int) -> None:
    """Undo `_down_the_rows`, and keep the real part."""
    rows, line = len(plane), 4 * len(plane) * length
    for pack in range(packs):
        for index in range(rows // LANES):
            here, there = line + index * LANES * ENTRY, first + (index * length + pack * LANES) * ENTRY
            transpose(work, there, here, ENTRY)
            transpose(work, there + LANES, here + LANES, ENTRY)
        _transform(work, line, rows, roots, True)
        for row in range(rows):
            (real, imaginary), weight = _get(work, line + row * ENTRY, LANES), rows + length + row
            store(plane, row * plane.shape[1] + pack * LANES, real * roots[weight, 0] + imaginary * roots[weight, 1])


@leaf_kernel
def _multiply(
    work: np.ndarray,
    first: int,
    second: int,
    kernels: np.ndarray,
    start: int,
    size: int,
    count: int,
    pressure: bool,
    normal: bool,
) -> None:
    """Turn one strip of the traction's spectrum into the displacement's. The kernels are `size` apart."""
    for at in range(0, count, ENTRY):
        x, k = _get(work, first + at, LANES), start + at
        if normal:
            _put(work, first + at, LANES, _times(x, _get(kernels, k + 5 * size, LANES)))
        elif pressure:
            _put(work, first + at, LANES, _times(x, _get(kernels, k + 3 * size, LANES)))
            _put(work, second + at, LANES, _times(x, _get(kernels, k + 4 * size, LANES)))
        else:
            y, across = _get(work, second + at, LANES), _get(kernels, k + size, LANES)
            _put(work, first + at, LANES, _plus(_times(x, _get(kernels, k, LANES)), _times(y, across)))
            _put(work, second + at, LANES, _plus(_times(x, across), _times(y, _get(kernels, k + 2 * size, LANES))))


@leaf_kernel
def _transform(data: np.ndarray, first: int, count: int, roots: np.ndarray, inverse: bool) -> None:
    """Transform a line in place. The inverse runs the stages backwards, with real and imaginary parts swapped."""
    size = 1 if inverse else count
    twos = count & -count
    while (size < count) if inverse else (size > 1):
        if inverse:
            radix = 3 if size >= twos else 2 if size == 1 and twos & 0xAAAAAAAA else 4
            size *= radix
        else:
            radix = 3 if size % 3 == 0 else 4 if size % 4 == 0 else 2
        span, step = size // radix, count // size
        for j in range(span):
            for start in range(j, count, size):
                if inverse:
                    _butterfly(data, first + start * ENTRY + LANES, span * ENTRY, radix, roots, j * step, True)
                else:
                    _butterfly(data, first + start * ENTRY, span * ENTRY, radix, roots, j * step, False)
        size = size if inverse else span


@inline
def _butterfly(data: np.ndarray, at: int, gap: int, radix: int, roots: np.ndarray, root: int, inverse: bool) -> None:
    """Transform `radix` entries that are `gap` apart. They are turned by their roots after, or if inverse before."""
    part, before, after = (-LANES, root, 0) if inverse else (LANES, 0, root)
    a, b = _get(data, at, part), _turned(_get(data, at + gap, part), roots, before)
    if radix == 2:
        a, b = _plus(a, b), _minus(a, b)
    elif radix == 3:
        c = _turned(_get(data, at + 2 * gap, part), roots, 2 * before)
        both, apart = _plus(b, c), _minus(b, c)
        middle, side = (a[0] - 0.5 * both[0], a[1] - 0.5 * both[1]), (SINE * apart[1], -SINE * apart[0])
        a, b = _plus(a, both), _plus(middle, side)
        _put(data, at + 2 * gap, part, _turned(_minus(middle, side), roots, 2 * after))
    else:
        c = _turned(_get(data, at + 2 * gap, part), roots, 2 * before)
        d = _turned(_get(data, at + 3 * gap, part), roots, 3 * before)
        even, odd, middle, side = _plus(a, c), _plus(b, d), _minus(a, c), (b[1] - d[1], d[0] - b[0])
        a, b = _plus(even, odd), _plus(middle, side)
        _put(data, at + 2 * gap, part, _turned(_minus(even, odd), roots, 2 * after))
        _put(data, at + 3 * gap, part, _turned(_minus(middle, side), roots, 3 * after))
    _put(data, at, part, a)
    _put(data, at + gap, part, _turned(b, roots, after))


@inline
def _turned(value: Complex, roots: np.ndarray, root: int) -> Complex:
    if root == 0:
        return value
    return _times(value, (splat(roots[np.uint64(root), 0]), splat(roots[np.uint64(root), 1])))


@inline
def _get(data: np.ndarray, at: int, part: int) -> Complex:
    return load(data, at), load(data, at + part)


@inline
def _put(data: np.ndarray, at: int, part: int, value: Complex) -> None:
    store(data, at, value[0])
    store(data, at + part, value[1])


@inline
def _plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@inline
def _minus(a: Complex, b: Complex) -> Complex:
    return a[0] - b[0], a[1] - b[1]


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
