"""The convolution that `spectra.py` describes, for a block of Warp threads. It mirrors `fft_cpu.py`."""

import warp as wp

from tactlab.backends.simd import LANES
from tactlab.gel.layer.block_warp import block_sum
from tactlab.gel.layer.spectra import COLUMNS, KERNELS, ROOTS, ROWS


@wp.struct
class DeviceSpectra:
    """The arrays of a `Spectra`."""

    plans: wp.array2d[int]
    roots: wp.array[wp.vec2]
    kernels: wp.array[float]


@wp.func
def times(a: wp.vec2, b: wp.vec2) -> wp.vec2:
    """Multiply two complex numbers."""
    return wp.vec2(a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0])


@wp.func
def row_weight(spectra: DeviceSpectra, plan: wp.array[int], row: int) -> wp.vec2:
    """Return what a row of the traction is multiplied by before `convolve`, and its displacement divided by after."""
    return spectra.roots[plan[ROOTS] + plan[ROWS] + plan[COLUMNS] + row]


@wp.func
def _root(spectra: DeviceSpectra, index: int, inverse: bool) -> wp.vec2:
    root = spectra.roots[index]
    return wp.vec2(root[0], wp.where(inverse, -root[1], root[1]))


@wp.func
def _radix(count: int, size: int, inverse: bool) -> int:
    """Return the radix of the forward stage that starts from blocks of `size`, or if inverse, that ends with them."""
    block = int(count)
    while True:
        radix = wp.where(block % 3 == 0, 3, wp.where(block % 4 == 0, 4, 2))
        if wp.where(inverse, block // radix, block) == size:
            return radix
        block = block // radix


@wp.func
def _transform(
    data: wp.array[wp.vec2],
    spectra: DeviceSpectra,
    roots: int,
    lines: wp.vec2i,
    entries: wp.vec2i,
    inverse: bool,
    thread: int,
) -> None:
    """Transform lines in place. `lines` and `entries` are each a count and a stride."""
    count, size = entries[0], wp.where(inverse, 1, entries[0])
    while size != wp.where(inverse, count, 1):
        radix = _radix(count, size, inverse)
        span = wp.where(inverse, size, size // radix)
        step, gap = count // (span * radix), span * entries[1]
        for job in range(thread, lines[0] * count // radix, wp.block_dim()):
            line, butterfly = job % lines[0], job // lines[0]
            j = butterfly % span
            at = line * lines[1] + ((butterfly - j) * radix + j) * entries[1]
            given = wp.matrix(0.0, shape=(4, 2))
            for m in range(radix):
                given[m] = times(data[at + m * gap], _root(spectra, roots + wp.where(inverse, m * j * step, 0), True))
            for k in range(radix):
                total = wp.vec2()
                for m in range(radix):
                    total += times(given[m], _root(spectra, roots + m * k % radix * (count // radix), inverse))
                data[at + k * gap] = times(total, _root(spectra, roots + wp.where(inverse, 0, k * j * step), False))
        block_sum(0.0)
        size = wp.where(inverse, size * radix, span)


@wp.func
def _kernel(spectra: DeviceSpectra, plan: wp.array[int], pair: int, row: int, column: int) -> wp.vec2:
    strip = (pair * plan[ROWS] + row) // LANES
    at = plan[KERNELS] + (strip * plan[COLUMNS] + column) * 2 * LANES + row % LANES
    return wp.vec2(spectra.kernels[at], spectra.kernels[at + LANES])


@wp.func
def convolve(
    spectra: DeviceSpectra,
    plan: wp.array[int],
    planes: wp.array2d[wp.vec2],
    columns: int,
    pressure: bool,
    normal: bool,
    thread: int,
) -> None:
    """Replace a weighted traction, one plane of `pressure` or else two of shear, by its weighted displacement.

    That is one plane if `normal`, and else two. Each plane has M rows of L entries, of which `columns` matter.
    """
    rows, length, roots = plan[ROWS], plan[COLUMNS], plan[ROOTS]
    down, across, used = wp.vec2i(rows, length), wp.vec2i(length, 1), wp.vec2i(columns, 1)
    block_sum(0.0)
    for channel in range(wp.where(pressure, 1, 2)):
        _transform(planes[channel], spectra, roots, used, down, False, thread)
        _transform(planes[channel], spectra, roots + rows, down, across, False, thread)
    for at in range(thread, rows * length, wp.block_dim()):
        row, column, x = at // length, at % length, wp.vec2(planes[0, at])
        if normal:
            planes[0, at] = times(x, _kernel(spectra, plan, 5, row, column))
        elif pressure:
            planes[0, at] = times(x, _kernel(spectra, plan, 3, row, column))
            planes[1, at] = times(x, _kernel(spectra, plan, 4, row, column))
        else:
            y, coupling = wp.vec2(planes[1, at]), _kernel(spectra, plan, 1, row, column)
            planes[0, at] = times(x, _kernel(spectra, plan, 0, row, column)) + times(y, coupling)
            planes[1, at] = times(x, coupling) + times(y, _kernel(spectra, plan, 2, row, column))
    block_sum(0.0)
    for channel in range(wp.where(normal, 1, 2)):
        _transform(planes[channel], spectra, roots + rows, down, across, True, thread)
        _transform(planes[channel], spectra, roots, used, down, True, thread)
