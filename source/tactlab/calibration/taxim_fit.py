"""Fitting Taxim's table, the background and the lights to real frames."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq, least_squares

from tactlab.geometry.shapes import Shape
from tactlab.grid import Grid
from tactlab.optics.table import QUADRATIC, Calibration, node_weights, position_terms, slope_index
from tactlab.renderer import TactileRenderer
from tactlab.spec import SensorSpec

BACKGROUND_DEGREE = 12
NODES = 11
SMOOTHING = 3e-5
"""The weight of the table's curvature against the mean squared error."""


def ball_height(spec: SensorSpec, ball_radius: float, centre: np.ndarray, contact_radius: float) -> np.ndarray:
    """The height map [m] of a ball at `centre` [m], pressed until its contact has the given radius [m]."""
    renderer = TactileRenderer(spec, optics=None, markers=None, friction=0.0)
    renderer.set_bodies([Shape.ball(ball_radius)])
    top = spec.gel.rest_height(*centre) + ball_radius

    def excess_radius(depth: float) -> float:
        pressure = renderer.render_bodies([[*centre, top - depth, 0, 0, 0, 1]]).pressure[0].numpy()
        cells = Grid(spec.gel.size, *pressure.shape[::-1])
        spread = (pressure * np.add.outer((cells.y - centre[1]) ** 2, (cells.x - centre[0]) ** 2)).sum()
        # Hertz's pressure has a mean squared distance of 2/5 a², and unlike a count of cells it varies smoothly.
        return np.sqrt(2.5 * spread / max(pressure.sum(), 1e-9)) - contact_radius

    depth = brentq(excess_radius, 1e-6, 0.8 * spec.gel.thickness, xtol=1e-6)
    return renderer.render_bodies([[*centre, top - depth, 0, 0, 0, 1]]).height[0].numpy()


def fit_taxim(
    pixels: Grid, background: np.ndarray, frames: Sequence[np.ndarray], heights: Sequence[np.ndarray]
) -> Calibration:
    """Fit to frames of shape (H, W, 3), each with its height map [m]."""
    down, across = position_terms(pixels, BACKGROUND_DEGREE)
    smooth = np.einsum("jy,yxc,ix->jic", np.linalg.pinv(down), background, np.linalg.pinv(across), optimize=True)
    position = down[:, None, QUADRATIC[:, 1]] * across[None, :, QUADRATIC[:, 0]]
    unknowns = NODES**2 * len(QUADRATIC)
    normal, target, count = np.zeros((unknowns, unknowns)), np.zeros((unknowns, 3)), 0
    for frame, height in zip(frames, heights, strict=True):
        slope_y, slope_x = np.gradient(height, *pixels.pitch[::-1])
        used = np.hypot(slope_x, slope_y) > 0.02
        used[::2] = used[:, ::2] = False
        in_y, in_x = (node_weights(slope_index(slope[used]), NODES) for slope in (slope_y, slope_x))
        design = np.einsum("pj,pi,pk->pjik", in_y, in_x, position[used]).reshape(-1, unknowns)
        normal += design.T @ design
        target += design.T @ (frame[used].astype(float) - background[used])
        count += used.sum()
    bend = np.diff(np.eye(NODES), 2, axis=0)
    curvature = np.kron(bend.T @ bend, np.eye(NODES)) + np.kron(np.eye(NODES), bend.T @ bend)
    normal += count * SMOOTHING * np.kron(curvature + 1e-3 * np.eye(NODES**2), np.eye(len(QUADRATIC)))
    # The flat node stays at zero, so that an untouched gel shows the background.
    free = np.arange(unknowns) // len(QUADRATIC) != NODES**2 // 2
    table = np.zeros((unknowns, 3))
    table[free] = np.linalg.solve(normal[np.ix_(free, free)], target[free])
    table = table.reshape(NODES, NODES, -1, 3)
    return Calibration(smooth, table, _fit_lights(table, background.mean((0, 1))))


def _fit_lights(table: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The one distant light on a matt surface that best explains each colour, averaged over the image."""
    slopes = np.linspace(-0.6, 0.6, 13)
    weights = node_weights(slope_index(slopes), len(table))
    change = np.einsum("yj,jic,xi->cyx", weights, table[:, :, 0], weights) / brightness[:, None, None]
    slope_x, slope_y = np.meshgrid(slopes, slopes)

    def misfit(light: np.ndarray, seen: np.ndarray) -> np.ndarray:
        azimuth, elevation, share = light
        facing = 1 - (slope_x * np.cos(azimuth) + slope_y * np.sin(azimuth)) / np.tan(elevation)
        return (share * (facing.clip(0) / np.sqrt(1 + slope_x**2 + slope_y**2) - 1) - seen).ravel()

    bounds = ([-2 * np.pi, np.radians(15), 0], [2 * np.pi, np.radians(60), 1])
    starts = [[np.arctan2(-(seen * slope_y).sum(), -(seen * slope_x).sum()), 0.5, 0.2] for seen in change]
    return np.array(
        [least_squares(misfit, x0, bounds=bounds, args=[seen]).x for x0, seen in zip(starts, change, strict=True)]
    )
