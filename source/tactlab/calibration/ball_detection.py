"""Finding the calibration ball's contact circle in a real frame, with or without a label to start from."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from tactlab.calibration.ball import Ball, Placement
from tactlab.calibration.dot_detection import dot_mask, fill
from tactlab.calibration.frame_folder import Frame
from tactlab.calibration.labels import Circle

REACH = 1.5
"""Fits and errors cover this many contact radii."""
MIN_CONTRAST = 3.0
"""How many times as much as the rest of the frame a contact must differ from the background."""
MIN_EXPLAINED = 0.75
"""The share of the change's variance that a ball must explain."""
LABEL_SLACK = 0.12
"""How far a labelled centre may be moved, as a share of its radius."""
FIT_PIXELS = 2500


class UnusableFrameError(Exception):
    """Raised for a frame that shows no usable press of the ball. The message says why."""


@dataclass(frozen=True, eq=False)
class Press:
    """A real frame in which the ball has been found, with its contact circle and its placement on the gel."""

    frame: Frame
    circle: Circle
    placement: Placement
    change: np.ndarray
    """The frame minus its background, less any change of the whole frame's colour, shape (H, W, 3)."""
    clear: np.ndarray
    """Pixels that no marker covers, shape (H, W)."""

    def near(self, reach: float = REACH) -> np.ndarray:
        """Return a mask of the pixels within `reach` contact radii that no marker covers, shape (H, W)."""
        return self.clear & (_distance(self.clear.shape, self.circle) < reach * self.circle.r)


def find_press(frame: Frame, ball: Ball, gain: np.ndarray, dot_radius: float | None, label: Circle | None) -> Press:
    """Place the ball in a frame, starting from its label if it has one. `dot_radius` [px] is None on a plain gel."""
    change = frame.image.astype(np.float32) - frame.background
    clear = np.ones(change.shape[:2], bool)
    if dot_radius is not None:
        clear = ~(dot_mask(frame.image, dot_radius) | dot_mask(frame.background, dot_radius))
        change = fill(change, clear, dot_radius)
    change -= np.median(change[::4, ::4], axis=(0, 1))
    relative = change / gain
    circle = label or _rough_circle(relative, ball.radius / ball.pixels.pitch[0])
    for _ in range(1 if label else 2):  # The first fit centres the window of the second.
        circle, explained = _fit_circle(relative, clear, ball, circle, LABEL_SLACK if label else 1.0)
    if explained < MIN_EXPLAINED:
        raise UnusableFrameError("no ball shows at its label" if label else "its contact doesn't look like the ball")
    rim, centre = circle.r * ball.pixels.pitch[0], ball.pixels.point(np.array(circle[:2]))
    if (abs(centre) > np.array(ball.pixels.size) / 2 + 0.1 * rim).any():
        raise UnusableFrameError("the ball's centre is outside the image")
    if rim > 0.99 * ball.rim_range[1]:
        raise UnusableFrameError("its contact is too wide for this ball, scale and gel thickness")
    if rim < 1.01 * ball.rim_range[0]:
        raise UnusableFrameError("its contact is too small for this ball and scale")
    return Press(frame, circle, ball.placement(centre[0], centre[1], rim), change, clear)


def _rough_circle(change: np.ndarray, ball_radius: float) -> Circle:
    """The blob of the strongest change. The wide blur joins the ring of colour, and outweighs specks."""
    strength = np.linalg.norm(ndimage.gaussian_filter(change, (1.5, 1.5, 0)), axis=2)
    strength = ndimage.gaussian_filter(strength, np.clip(ball_radius / 8, 2, min(strength.shape) / 25))
    floor = np.median(strength)
    if strength.max() < MIN_CONTRAST * max(floor, 1):
        raise UnusableFrameError("it shows no contact")
    blobs, _ = ndimage.label(strength > (strength.max() + floor) / 2)
    areas, strongest = np.bincount(blobs.ravel()), blobs.flat[strength.argmax()]
    blob = ndimage.binary_fill_holes(blobs == strongest)
    y, x = ndimage.center_of_mass(blob)
    circle = Circle(x, y, np.sqrt(blob.sum() / np.pi))
    if np.count_nonzero(blobs[_distance(blobs.shape, circle) > 2.5 * circle.r]) > 0.4 * areas[strongest]:
        raise UnusableFrameError("it shows more than one contact")
    return circle


def _fit_circle(change: np.ndarray, clear: np.ndarray, ball: Ball, start: Circle, slack: float) -> tuple[Circle, float]:
    """The circle whose slopes best explain the change, and the share that they explain.

    Colour is a free polynomial of the slope in each frame, so that this needs no calibration and no other frame.
    """
    rows, columns = np.nonzero(clear & (_distance(clear.shape, start) < REACH * start.r))
    if len(rows) < 50:
        raise UnusableFrameError("its circle is outside the image, or only a few pixels wide")
    chosen = np.random.default_rng(0).permutation(len(rows))[:FIT_PIXELS]
    seen, points = change[rows[chosen], columns[chosen]], np.column_stack([columns, rows])[chosen]
    pitch = np.array(ball.pixels.pitch)

    def misfit(circle: np.ndarray) -> np.ndarray:
        height, slopes = ball.around((points - circle[:2]) * pitch, circle[2] * pitch[0])
        (a, b), h = slopes.T, height / ball.radius
        terms = np.column_stack([a, b, a * a, a * b, b * b, h])
        return (seen - terms @ np.linalg.solve(terms.T @ terms + 1e-9 * np.eye(6), terms.T @ seen)).ravel()

    smallest, largest = np.array(ball.rim_range) / pitch[0]
    reach = slack * start.r
    bounds = [start.cx - reach, start.cy - reach, smallest], [start.cx + reach, start.cy + reach, largest]
    first = np.array([start.cx, start.cy, np.clip(start.r, 1.02 * smallest, 0.98 * largest)])

    def jacobian(circle: np.ndarray) -> np.ndarray:
        # Steps of half a pixel see past the profile's own samples.
        return np.column_stack([misfit(circle + step) - misfit(circle - step) for step in np.eye(3) / 2])

    fit = least_squares(misfit, first, jacobian, bounds, ftol=1e-4, max_nfev=25)
    return Circle(*map(float, fit.x)), 1 - 2 * fit.cost / max(np.square(seen).sum(), 2 * fit.cost, 1e-9)


def _distance(shape: tuple[int, ...], circle: Circle) -> np.ndarray:
    return np.hypot(np.arange(shape[1]) - circle.cx, np.arange(shape[0])[:, None] - circle.cy)
