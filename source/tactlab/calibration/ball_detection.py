"""Finding the calibration ball's contact circle in a real frame, with or without a label to start from."""

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from tactlab.calibration.ball import Ball
from tactlab.calibration.dot_detection import Ink
from tactlab.calibration.frame_folder import Frame
from tactlab.calibration.labels import Circle
from tactlab.calibration.press import REACH, Press, UnusableFrameError, change_of, contact_strength, distance_from

MIN_EXPLAINED = 0.75
"""The share of the change's variance that a ball must explain."""
LABEL_SLACK = 0.12
"""How far a labelled centre may be moved, as a share of its radius."""
FIT_PIXELS = 2500


def find_press(frame: Frame, ball: Ball, gain: np.ndarray, ink: Ink | None, label: Circle | None) -> Press:
    """Place the ball in a frame, starting from its label if it has one. `ink` is None on a plain gel."""
    change, clear = change_of(frame, ink)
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
    return Press(frame, ball.indenter, circle, ball.placement(centre[0], centre[1], rim), change, clear)


def _rough_circle(change: np.ndarray, ball_radius: float) -> Circle:
    """The blob of the strongest change. The wide blur joins the ring of colour, and outweighs specks."""
    strength = contact_strength(change, np.clip(ball_radius / 8, 2, min(change.shape[:2]) / 25))
    blobs, _ = ndimage.label(strength > (strength.max() + np.median(strength)) / 2)
    areas, strongest = np.bincount(blobs.ravel()), blobs.flat[strength.argmax()]
    blob = ndimage.binary_fill_holes(blobs == strongest)
    y, x = ndimage.center_of_mass(blob)
    circle = Circle(x, y, np.sqrt(blob.sum() / np.pi))
    if np.count_nonzero(blobs[distance_from(blobs.shape, circle) > 2.5 * circle.r]) > 0.4 * areas[strongest]:
        raise UnusableFrameError("it shows more than one contact")
    return circle


def _fit_circle(change: np.ndarray, clear: np.ndarray, ball: Ball, start: Circle, slack: float) -> tuple[Circle, float]:
    """The circle whose slopes best explain the change, and the share that they explain.

    Colour is a free polynomial of the slope in each frame, so that this needs no calibration and no other frame.
    """
    rows, columns = np.nonzero(clear & (distance_from(clear.shape, start) < REACH * start.r))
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
