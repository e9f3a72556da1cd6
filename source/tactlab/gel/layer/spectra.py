"""The flat layer's compliance in the frequency domain, with which a large patch responds in n log n steps.

A field on a patch's bounding box is multiplied by exp(iπ row / 2M) and transformed over M rows and L ≥ 2 columns - 1.
That weight turns what would wrap round the rows into the imaginary part, so they need no padding: the right-angle
convolution of Crandall and Fagin, "Discrete weighted transforms and large-integer arithmetic". Forward transforms leave
the frequencies in digit-reversed order and inverse ones expect it, so nothing is sorted. `fft_cpu.py` and `fft_warp.py`
are the transforms.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tactlab.backends.simd import LANES, aligned
from tactlab.core.gel_spec import GelSpec
from tactlab.core.grid import Grid
from tactlab.gel.layer.compliance import compliance_table

# Columns of `Spectra.plans`.
ROWS, COLUMNS, COST, ROOTS, KERNELS = range(5)
PAIRS = (0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)
"""The channels of motion and of traction that each stored kernel links. Their sum is its index, plus 1 for pressure."""
MAX_SKEW = 3
"""A plan's share of the gel's rows and its share of the columns differ by at most this factor."""


class Spectra(NamedTuple):
    """A transform's plan for each of several sizes of box, cheapest first. The last one covers the whole gel."""

    plans: Any
    """M and L; the cost, as M L log₂(M L) / LANES; and where its roots and kernels start. int32, shape (P, 5)."""
    roots: Any
    """For each plan exp(-2πi k / M), exp(-2πi k / L) and the rows' weights, real then imaginary; shape (R, 2)."""
    kernels: Any
    """For each plan, flat: the spectra of `PAIRS`, shape (6, M / LANES, L, real and imaginary, LANES)."""


@lru_cache(maxsize=8)
def compliance_spectra(gel: GelSpec, cells: Grid) -> Spectra:
    """Transform `compliance_table` for boxes of every size up to the whole gel."""
    table, (rows, columns) = compliance_table(gel, cells), cells.shape
    heights = [LANES * size for size in _sizes(1, -(-rows // LANES))]
    widths = _sizes(2 * LANES, 2 * columns - 1)
    boxes = [
        (m, n) for m in heights for n in widths if abs(np.log(m / heights[-1] * widths[-1] / n)) < np.log(MAX_SKEW)
    ]
    plans, roots, kernels = [], list[np.ndarray](), list[np.ndarray]()
    for m, n in sorted(boxes, key=np.prod):
        plans.append([m, n, m * n * np.log2(m * n) / LANES, sum(map(len, roots)), sum(map(len, kernels))])
        roots.append(np.exp(2j * np.pi * np.r_[-np.arange(m) / m, -np.arange(n) / n, np.arange(m) / (4 * m)]))
        kernels.append(_transformed(table, cells, m, n))
    return Spectra(
        np.array(plans, np.int32),
        np.concatenate(roots).astype(np.complex64).view(np.float32).reshape(-1, 2),
        aligned(np.concatenate(kernels)),
    )


def _sizes(least: int, needed: int) -> list[int]:
    """List 2ᵃ and 3 × 2ᵃ from `least` up, and last the smallest 2ᵃ 3ᵇ that is at least `needed`."""
    last = min(size for a in range(12) for b in range(4) if (size := 2**a * 3**b) >= max(least, needed))
    return [*sorted(size for a in range(12) for size in (2**a, 3 * 2**a) if least <= size < last), last]


def _transformed(table: np.ndarray, cells: Grid, m: int, n: int) -> np.ndarray:
    reach_y, reach_x = min(m, cells.rows), min((n + 1) // 2, cells.columns)
    down, across = np.arange(1 - reach_y, reach_y), np.arange(1 - reach_x, reach_x)
    kernels = np.stack([table[pair][np.ix_(cells.rows - 1 + down, cells.columns - 1 + across)] for pair in PAIRS])
    weighted, wrapped = kernels * np.exp(0.5j * np.pi * down / m)[:, None], np.zeros((len(PAIRS), m, n), complex)
    for side in (down < 0, down >= 0):
        wrapped[:, down[side, None], across] += weighted[:, side]
    spectrum = np.fft.fft2(wrapped, norm="forward")[:, _order(m)][:, :, _order(n)]
    strips = spectrum.reshape(len(PAIRS), -1, LANES, n).swapaxes(2, 3)
    return np.stack([strips.real, strips.imag], axis=3).astype(np.float32).ravel()


def _order(count: int) -> np.ndarray:
    """Return the frequency at each place after a forward transform, which splits by 3, then by 4, then by 2."""
    if count == 1:
        return np.zeros(1, int)
    radix = next(radix for radix in (3, 4, 2) if count % radix == 0)
    return np.concatenate([first + radix * _order(count // radix) for first in range(radix)])
