"""Finding the printed marker dots in real frames, fitting a grid to them, and painting them out for calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec

DARK = 0.72
"""A dot is darker than this share of the gel around it."""
MIN_DOTS = 9


class Dots(NamedTuple):
    """The marker dots that were found in one image."""

    centres: np.ndarray
    """x and y [px], shape (M, 2)."""
    radius: float
    """The typical dot's radius [px]."""


def find_dots(image: np.ndarray, radius: float | None = None) -> Dots | None:
    """Find the whole, dark dots of one size in an image. Return None if they are too few or uneven to be markers."""
    blobs, _ = ndimage.label(_dark(image, radius or max(image.shape) / 40))
    areas = np.bincount(blobs.ravel())[1:]
    areas[np.setdiff1d(np.r_[blobs[0], blobs[-1], blobs[:, 0], blobs[:, -1]], 0) - 1] = 0
    if np.count_nonzero(areas >= 4) < MIN_DOTS:
        return None
    typical = np.median(areas[areas >= 4])
    kept = np.flatnonzero((areas > 0.4 * typical) & (areas < 2.5 * typical)) + 1
    if len(kept) < MIN_DOTS:
        return None
    centres = np.array(ndimage.center_of_mass(blobs > 0, blobs, kept))[:, ::-1]
    gaps = KDTree(centres).query(centres, 2)[0][:, 1]
    if np.median(abs(gaps / np.median(gaps) - 1)) > 0.15:  # Dirt is not evenly spaced.
        return None
    return Dots(centres, float(np.sqrt(typical / np.pi)))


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
    radius = round(dots.radius * pixels.pitch[0], 6)
    return replace(spec, markers=replace(spec.markers, **found, radius=radius, printed=True))


def dot_mask(image: np.ndarray, radius: float) -> np.ndarray:
    """Return a mask of the dots of about that radius [px], with their blurred rims, shape (H, W)."""
    return ndimage.distance_transform_edt(~_dark(image, radius)) <= max(0.6 * radius, 2)


def fill(image: np.ndarray, known: np.ndarray, radius: float) -> np.ndarray:
    """Fill the pixels of an image, shape (H, W, 3), that aren't `known`, from those within about `radius` [px]."""
    weight, sigma = known[..., None].astype(np.float32), (radius, radius, 0)
    around = ndimage.gaussian_filter(image * weight, sigma) / (ndimage.gaussian_filter(weight, sigma) + 1e-12)
    return np.where(known[..., None], image, around)


def without_dots(image: np.ndarray, radius: float) -> np.ndarray:
    """Paint out the dots of about that radius [px] in a uint8 image, shape (H, W, 3)."""
    return fill(image, ~dot_mask(image, radius), radius).round().astype(np.uint8)


def _dark(image: np.ndarray, radius: float) -> np.ndarray:
    grey = ndimage.gaussian_filter(image.mean(2, dtype=np.float32), radius / 10)
    return grey + 2 < DARK * ndimage.grey_closing(grey, int(1.7 * radius) * 2 + 1)
