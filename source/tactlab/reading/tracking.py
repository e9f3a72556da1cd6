"""Telling which dot in a frame is which marker, also where markers have moved further than they lie apart."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from tactlab.calibration.dot_detection import spacing

ROUNDS = 10
GATE = 0.45
"""How far a dot may be from where its marker is expected, as a share of the markers' spacing."""


def track(rest: np.ndarray, dots: np.ndarray, contact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each marker's motion, shape (M, 2), and whether its dot was found. A lost one moves as its neighbours do.

    Markers far from the contact move least, so they are matched first, and tell where to look for the next.

    Args:
        rest: The markers on the untouched gel [px], shape (M, 2).
        dots: The dots in the frame [px], shape (D, 2).
        contact: The middle of the contact [px].
    """
    gap, motion, found, free = spacing(rest), np.zeros_like(rest), np.zeros(len(rest), bool), np.ones(len(dots), bool)
    weights = (1 + cdist(rest, rest, "sqeuclidean") / gap**2) ** -4
    order = np.argsort(-np.linalg.norm(rest - contact, axis=1))
    for count in np.linspace(0, len(rest), ROUNDS + 1)[[*range(1, ROUNDS + 1), -1]].astype(int):
        markers, candidates = order[:count][~found[order[:count]]], np.flatnonzero(free)
        distances = cdist(rest[markers] + motion[markers], dots[candidates])
        rows, columns = linear_sum_assignment(distances.clip(max=GATE * gap) ** 2)
        near = distances[rows, columns] < GATE * gap
        markers, matches = markers[rows[near]], candidates[columns[near]]
        motion[markers], found[markers], free[matches] = dots[matches] - rest[markers], True, False
        if found.any():
            around = weights[np.ix_(~found, found)]
            motion[~found] = around @ motion[found] / around.sum(1, keepdims=True)
    return motion, found
