"""Regular samples of the gel's face."""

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
        """The grid whose cells are nearest to `pitch` [m] on a side."""
        return cls(size, max(round(size[0] / pitch), 2), max(round(size[1] / pitch), 2))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def pitch(self) -> tuple[float, float]:
        """A cell's extent along x and y [m]."""
        return self.size[0] / self.columns, self.size[1] / self.rows

    @property
    def cell_area(self) -> float:
        return self.pitch[0] * self.pitch[1]

    @property
    def x(self) -> np.ndarray:
        """Centres of the columns [m]."""
        return (np.arange(self.columns) - (self.columns - 1) / 2) * self.pitch[0]

    @property
    def y(self) -> np.ndarray:
        """Centres of the rows [m]."""
        return (np.arange(self.rows) - (self.rows - 1) / 2) * self.pitch[1]

    def index(self, points: np.ndarray) -> np.ndarray:
        """Fractional (column, row) of points [m], shape (..., 2). Cell centres are whole numbers."""
        return points / np.array(self.pitch) + (np.array([self.columns, self.rows]) - 1) / 2

    def point(self, indices: np.ndarray) -> np.ndarray:
        """The points [m] at fractional (column, row), shape (..., 2)."""
        return (indices - self.index(np.zeros(2))) * self.pitch
