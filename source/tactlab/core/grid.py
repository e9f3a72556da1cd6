"""`Grid`, the regular cells on which every field over the gel is sampled: an image's pixels, or a solver's cells."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Equal cells that tile a rectangle centred on the sensor's origin. Arrays on it have shape (rows, columns)."""

    size: tuple[float, float]
    """Extent along x and y [m]."""
    columns: int
    rows: int

    @classmethod
    def with_pitch(cls, size: tuple[float, float], pitch: float) -> "Grid":
        """Make the grid over `size` [m] whose cells are nearest to `pitch` [m] on a side."""
        return cls(size, max(round(size[0] / pitch), 2), max(round(size[1] / pitch), 2))

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns, which is the shape of an array on the grid."""
        return self.rows, self.columns

    @property
    def pitch(self) -> tuple[float, float]:
        """A cell's extent along x and y [m]."""
        return self.size[0] / self.columns, self.size[1] / self.rows

    @property
    def cell_area(self) -> float:
        """The area of one cell [m²]."""
        return self.pitch[0] * self.pitch[1]

    @property
    def x(self) -> np.ndarray:
        """The x of each column's centre [m]."""
        return (np.arange(self.columns) - (self.columns - 1) / 2) * self.pitch[0]

    @property
    def y(self) -> np.ndarray:
        """The y of each row's centre [m]."""
        return (np.arange(self.rows) - (self.rows - 1) / 2) * self.pitch[1]

    def index(self, points: np.ndarray) -> np.ndarray:
        """Convert points [m], shape (..., 2), to fractional (column, row). Cell centres are whole numbers."""
        return points / np.array(self.pitch) + (np.array([self.columns, self.rows]) - 1) / 2

    def around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """Return a mask of the cells within `reach` cells of any point [m] along both axes, shape (rows, columns)."""
        corners = np.floor(self.index(points.reshape(-1, 2))).astype(int)
        corners = corners[np.unique(corners @ [1, 1 << 32], return_index=True)[1]]  # Rows are slow to sort.
        mask, steps = np.zeros(self.shape, bool), np.arange(1 - reach, reach + 1)
        column, row = corners.T[..., None, None]
        mask[(row + steps[:, None]).clip(0, self.rows - 1), (column + steps).clip(0, self.columns - 1)] = True
        return mask

    def point(self, indices: np.ndarray) -> np.ndarray:
        """Convert fractional (column, row), shape (..., 2), to points [m]."""
        return (indices - self.index(np.zeros(2))) * self.pitch
