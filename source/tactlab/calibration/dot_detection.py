"""Finding the printed marker dots in real frames, fitting a grid to them, and painting them out for calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec

DARK = 0.72
"""A black dot is darker than this share of the gel around it."""
BLACK = 0.6
"""An ink that keeps less than this share of every colour counts as black."""
FAINTEST = 0.07
"""The least contrast of any other ink: the length of the change in the logarithms of red, green and blue."""
MIN_DOTS = 9
_FLOOR = 5
"""Added to each level before a ratio is taken, so that noise in the dark counts for little."""


class Ink(NamedTuple):
    """How a gel's dots look."""

    radius: float
    """The typical dot's radius [px]."""
    colour: np.ndarray | None = None
    """The factors on red, green and blue under a dot. None is black."""

    def scaled(self, factor: float) -> "Ink":
        """Return the same ink in an image that is `factor` times as large."""
        return self._replace(radius=self.radius * factor)


class Dots(NamedTuple):
    """The marker dots that were found in one image."""

    centres: np.ndarray
    """x and y [px], shape (M, 2)."""
    ink: Ink


def find_dots(image: np.ndarray, ink: Ink | None = None) -> Dots | None:
    """Find the whole dots of one size in an image. Return None if they are too few or uneven to be markers.

    Without an `ink`, they may have any colour that stands out from the gel.
    """
    if ink is None:
        radius = max(image.shape) / 40
        colour = _ink_colour(image, radius)
        black = _find(image, Ink(radius))
        if colour is None or (black and colour.max() < BLACK):
            return black
        return _find(image, Ink(radius, colour)) or black
    return _find(image, ink)


def spacing(centres: np.ndarray) -> float:
    """Return the median distance from a dot to its nearest neighbour."""
    return float(np.median(KDTree(centres).query(centres, 2)[0][:, 1]))


def with_dots(spec: SensorSpec, dots: Dots | None, pixels: Grid) -> SensorSpec:
    """Return the sensor with the upright marker grid that best fits the dots, or with a plain gel if there are none."""
    if dots is None:
        return replace(spec, markers=replace(spec.markers, printed=False))
    gap = spacing(dots.centres)
    counts, spacings, offsets = [], [], []
    for along, pitch in zip((dots.centres - pixels.index(np.zeros(2))).T, pixels.pitch, strict=True):
        along = np.sort(along)
        lines = np.split(along, np.flatnonzero(np.diff(along) > gap / 3) + 1)
        middles = [np.median(line) for line in lines if len(line) >= max(map(len, lines)) / 2]
        if len(middles) < 2:  # Not in rows and columns: keep the density.
            middles = list(np.linspace(along[0], along[-1], max(round(np.ptp(along) / gap), 1) + 1))
        counts.append(len(middles))
        spacings.append(round(np.polyfit(range(len(middles)), middles, 1)[0] * pitch, 6))
        offsets.append(round(np.mean(middles) * pitch, 6))
    found: dict = {"grid": counts, "spacing": spacings, "offset": offsets}
    found["colour"] = None if dots.ink.colour is None else dots.ink.colour.astype(float).clip(0, 10).round(2)
    radius = round(dots.ink.radius * pixels.pitch[0], 6)
    return replace(spec, markers=replace(spec.markers, **found, radius=radius, printed=True))


def dot_mask(image: np.ndarray, ink: Ink) -> np.ndarray:
    """Return a mask of the dots with their blurred rims, shape (H, W)."""
    return ndimage.distance_transform_edt(~inked(image, ink)) <= max(0.6 * ink.radius, 2)


def fill(image: np.ndarray, known: np.ndarray, radius: float) -> np.ndarray:
    """Fill the pixels of an image, shape (H, W, 3), that aren't `known`, from those within about `radius` [px]."""
    weight, sigma = known[..., None].astype(np.float32), (radius, radius, 0)
    around = ndimage.gaussian_filter(image * weight, sigma) / (ndimage.gaussian_filter(weight, sigma) + 1e-12)
    return np.where(known[..., None], image, around)


def without_dots(image: np.ndarray, ink: Ink) -> np.ndarray:
    """Paint out the dots in a uint8 image, shape (H, W, 3)."""
    return fill(image, ~dot_mask(image, ink), ink.radius).round().astype(np.uint8)


def dot_centres(spots: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centres [px] of a mask's whole spots of about one size, shape (M, 2), and their typical area."""
    blobs, count = ndimage.label(spots)
    rows, columns = np.nonzero(spots)
    areas, *sums = (np.bincount(blobs[spots], weights, count + 1) for weights in (None, columns, rows))
    areas[np.r_[blobs[0], blobs[-1], blobs[:, 0], blobs[:, -1]]] = 0
    typical = float(np.median(areas[areas >= 4])) if (areas >= 4).any() else np.inf
    kept = (areas > 0.4 * typical) & (areas < 2.5 * typical)
    return np.column_stack(sums)[kept] / areas[kept, None], typical


def _find(image: np.ndarray, ink: Ink) -> Dots | None:
    centres, typical = dot_centres(inked(image, ink))
    if len(centres) < MIN_DOTS:
        return None
    gaps = KDTree(centres).query(centres, 2)[0][:, 1]
    if np.median(abs(gaps / np.median(gaps) - 1)) > 0.15:  # Dirt is not evenly spaced.
        return None
    return Dots(centres, ink._replace(radius=float(np.sqrt(typical / np.pi))))


def inked(image: np.ndarray, ink: Ink) -> np.ndarray:
    """Return a mask of the spots, up to a dot's size, that differ from the gel around them as the ink does."""
    window = int(1.7 * ink.radius) * 2 + 1
    if ink.colour is None:
        grey = ndimage.gaussian_filter(image.mean(2, dtype=np.float32), ink.radius / 10)
        return grey + 2 < DARK * ndimage.grey_closing(grey, window)
    change = np.log(ink.colour)
    cover = _logarithm(image, ink.radius / 8) @ (change / (change @ change))
    return ndimage.white_tophat(cover, window) > 0.55


def _ink_colour(image: np.ndarray, radius: float) -> np.ndarray | None:
    """The colour of the small spots that stand out most, or None if none does so clearly."""
    levels, step = _logarithm(image, radius / 8), max(int(radius / 2), 1)
    around = ndimage.median_filter(levels[::step, ::step], (9, 9, 1))
    change = levels - np.stack(
        [_stretched(channel, image.shape[:2], step) for channel in around.transpose(2, 0, 1)], -1
    )
    border = int(2 * radius)  # The frame's rim is often dark.
    change = change[border : -border or None, border : -border or None].reshape(-1, 3)
    if len(change) < 100:
        return None
    contrast = np.linalg.norm(change, axis=1)
    colour = np.median(change[contrast >= np.percentile(contrast, 98)], axis=0)
    return np.exp(colour) if np.linalg.norm(colour) > max(FAINTEST, 4 * np.median(contrast)) else None


def _stretched(coarse: np.ndarray, shape: tuple[int, ...], step: int) -> np.ndarray:
    return ndimage.map_coordinates(coarse, np.indices(shape) / step, order=1, mode="nearest")


def _logarithm(image: np.ndarray, blur: float) -> np.ndarray:
    return np.log(ndimage.gaussian_filter(image.astype(np.float32), (blur, blur, 0)) + _FLOOR)
