"""From slopes to a height map, by Poisson's equation.

See "Retrographic sensing for the measurement of surface texture and shape" (Johnson and Adelson, 2009).
"""

import numpy as np
from scipy import fft

from tactlab.core.grid import Grid


def integrate(slopes: np.ndarray, pixels: Grid) -> np.ndarray:
    """Return the height map [m] that best fits slopes of shape (H, W, 2). Half the image's border lies below zero.

    The border is free, so that a contact may cross it.
    """
    divergence, eigenvalues = np.zeros(pixels.shape), np.zeros(pixels.shape)
    for axis, slope, pitch in zip((1, 0), np.moveaxis(slopes, -1, 0), pixels.pitch, strict=True):
        between = np.delete(slope + np.roll(slope, 1, axis), 0, axis) / 2
        divergence += np.diff(between, axis=axis, prepend=0, append=0) / pitch
        waves = np.linspace(0, np.pi, pixels.shape[axis], endpoint=False)
        eigenvalues += np.expand_dims(2 * (np.cos(waves) - 1) / pitch**2, 1 - axis)
    eigenvalues[0, 0] = np.inf
    height = fft.idctn(fft.dctn(divergence) / eigenvalues)
    return (height - np.median(np.r_[height[0], height[-1], height[:, 0], height[:, -1]])).astype(np.float32)
