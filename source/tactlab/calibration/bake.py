"""Sampling a fitted colour model into the lookup table that renders it, and estimating the lights from that table."""

from abc import ABC, abstractmethod

import numpy as np

from tactlab.optics.table import KNEE, ColourTable, interpolate, slope_index

POSITION_NODES = 13
MAX_TERMS = 12


class ColourModel(ABC):
    """A model of how a pixel's colour differs from the background, given the gel's slope and height there.

    Colours are at unit gain (see `Background.gain`). Positions in the image run from -1 to 1, shape (P, 2).
    """

    steepest: float
    """The greatest slope that the model was fitted on. Steeper ones get the same colour."""
    tolerance = 1.5
    """The root mean square error, in levels at mid grey, above which its table gets four more terms."""
    slope_nodes = 25
    layers = 1
    layer_step = 1.0
    """A model that depends on the height is sampled at `layers` heights, this far apart [m]."""

    def limited(self, slopes: np.ndarray) -> np.ndarray:
        """Shorten slopes, shape (S, 2), to about `steepest`. It is eased in: a corner would show as a ring."""
        steepness = np.hypot(*slopes.T).astype(float) / (1.15 * self.steepest)
        return slopes / ((1 + steepness**12) ** (1 / 12)).astype(slopes.dtype)[:, None]

    @abstractmethod
    def colours(self, slopes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for every slope, shape (S, 2), layer and position: shape (S, layers, P, 3)."""

    @abstractmethod
    def tint(self, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for each metre that the gel is pushed in, shape (P, 3)."""


def bake(model: ColourModel) -> ColourTable:
    """Turn a model into a lookup table: the fewest products of a function of slope and one of position, by SVD."""
    index, positions = _nodes(model.slope_nodes) * (1 - 1e-6), _nodes(POSITION_NODES)
    slopes = KNEE * index / (1 - abs(index))
    steepness = np.hypot(*slopes.T) / model.steepest
    colours = np.moveaxis(model.colours(slopes, positions), 3, 0).astype(float, order="C")
    common = colours[:, steepness <= 1].reshape(3, -1, len(positions))
    energy, directions = np.linalg.eigh(common.transpose(0, 2, 1) @ common)
    terms = 4
    while terms < MAX_TERMS and energy[:, :-terms].sum() / common.size > model.tolerance**2:
        terms += 4
    basis = directions[..., : -terms - 1 : -1]
    return ColourTable(
        np.moveaxis(colours @ basis[:, None], 0, 3).reshape(model.slope_nodes, model.slope_nodes, -1, terms, 3),
        basis.transpose(1, 2, 0).reshape(POSITION_NODES, POSITION_NODES, terms, 3),
        model.tint(positions).reshape(POSITION_NODES, POSITION_NODES, 3),
        model.layer_step,
    )


def find_lights(table: ColourTable) -> np.ndarray:
    """Estimate one distant light for each colour, as `Calibration.lights`, from the middle of the image.

    A matt surface dims steadily as it tilts away from a light, and has lost it all when its slope reaches the light's
    elevation. So the darkest that a colour gets is the light's share, and the rate of dimming gives the elevation.
    """
    middle = np.linspace(-0.5, 0.5, 5)
    weights = interpolate(table.positions, middle, middle).mean((0, 1))
    slopes = np.linspace(-0.75, 0.75, 11)
    change = (interpolate(table.slopes[:, :, 0], slope_index(slopes), slope_index(slopes)) * weights).sum(2) / 100
    rate_y, rate_x = (rate[4:7, 4:7].mean((0, 1)) for rate in np.gradient(change, slopes, slopes, axis=(0, 1)))
    share = (-change.min((0, 1))).clip(0, 0.9)
    elevation = np.arctan2(share, np.hypot(rate_x, rate_y)).clip(np.radians(10), np.radians(70))
    return np.column_stack([np.arctan2(-rate_y, -rate_x), elevation, share])


def _nodes(count: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[np.linspace(-1, 1, count)] * 2), axis=-1).reshape(-1, 2)
