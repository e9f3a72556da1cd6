"""Colour as a table over the surface's slope, and its stored form.

A pixel's colour is its background plus Σₖ table[slope, k] · basisₖ(x, y). Slopes are indexed along x and y, by
s / (|s| + KNEE): fine steps near flat, where the eye sees bands, and no end to the range.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.interpolate import CubicSpline

from tactlab.errors import TactLabError
from tactlab.grid import Grid
from tactlab.spec import SensorSpec

FORMAT_VERSION = 1
FILE_NAME = "calibration.npz"
KNEE = 0.5
BINS = 127
QUADRATIC = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
"""Degrees in x and y of Taxim's position terms."""


class Shading(NamedTuple):
    """A calibration laid out for one resolution. K is padded to a multiple of four, and colours to four channels."""

    table: np.ndarray
    """Shape (BINS², K, 4), by the slope along y and then x."""
    basis_x: np.ndarray
    """Shape (W, K, 4), the same for each channel."""
    basis_y: np.ndarray
    """Shape (H, K, 4)."""
    background: np.ndarray
    """Shape (H, W, 4), in whole levels."""


@dataclass(frozen=True, eq=False)
class Calibration:
    background: np.ndarray
    """Chebyshev coefficients over the image, shape (degrees in y, degrees in x, 3)."""
    table: np.ndarray
    """Values at equally spaced slope indices from -1 to 1, shape (nodes in y, nodes in x, K, 3)."""
    lights: np.ndarray
    """For red, green and blue: azimuth towards the light and its elevation [rad], and its share of the background."""

    @classmethod
    def of(cls, spec: SensorSpec) -> "Calibration":
        file = (spec.folder or Path()) / FILE_NAME
        if spec.folder is None or not file.is_file():
            raise TactLabError(
                f"The sensor '{spec.name}' has no {FILE_NAME}: run `tactlab calibrate`, or set optics=None."
            )
        try:
            with np.load(file, allow_pickle=False) as stored:
                if stored["format_version"] > FORMAT_VERSION:
                    raise TactLabError(f"its format version is {stored['format_version']}, so upgrade TactLab")
                return cls(stored["background"], stored["table"], stored["lights"])
        except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
            raise TactLabError(f"Cannot read {file}: {error}.") from None

    def save(self, folder: Path) -> None:
        arrays = {name: value.astype(np.float32) for name, value in vars(self).items()}
        np.savez_compressed(folder / FILE_NAME, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)

    def background_image(self, pixels: Grid) -> np.ndarray:
        """Shape (H, W, 3), from 0 to 255."""
        down, across = position_terms(pixels, max(self.background.shape[:2]) - 1)
        down, across = down[:, : self.background.shape[0]], across[:, : self.background.shape[1]]
        return np.einsum("yj,jic,xi->yxc", down, self.background, across, optimize=True).clip(0, 255)

    def shading(self, pixels: Grid) -> Shading:
        weights = node_weights(np.linspace(-1, 1, BINS), len(self.table))
        table = np.einsum("yj,jikc,xi->yxkc", weights, self.table, weights, optimize=True)
        down, across = position_terms(pixels, 2)
        return Shading(
            _padded(table.reshape(BINS**2, -1, 3)),
            _padded(across[:, QUADRATIC[:, 0], None].repeat(4, 2)),
            _padded(down[:, QUADRATIC[:, 1], None].repeat(4, 2)),
            np.pad(self.background_image(pixels).round(), [(0, 0), (0, 0), (0, 1)]).astype(np.float32, "C"),
        )


def slope_index(slope: np.ndarray) -> np.ndarray:
    """Where a slope lies in the table, from -1 to 1."""
    return slope / (abs(slope) + KNEE)


def node_weights(index: np.ndarray, nodes: int) -> np.ndarray:
    """Weights that interpolate the table's nodes at slope indices, shape (..., nodes)."""
    return CubicSpline(np.linspace(-1, 1, nodes), np.eye(nodes), bc_type="natural")(index)


def position_terms(pixels: Grid, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev polynomials down and across the image, shapes (H, degree + 1) and (W, degree + 1)."""
    return chebvander(2 * pixels.y / pixels.size[1], degree), chebvander(2 * pixels.x / pixels.size[0], degree)


def _padded(array: np.ndarray) -> np.ndarray:
    return np.pad(array, [(0, 0), (0, -array.shape[1] % 4), (0, -array.shape[2] % 4)]).astype(np.float32, "C")
