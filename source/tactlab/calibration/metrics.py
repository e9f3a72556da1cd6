"""Measures of how alike a real and a simulated image are, over a mask. Images have shape (H, W, 3), 0 to 255."""

import numpy as np
from scipy.ndimage import gaussian_filter


def mean_error(real: np.ndarray, simulated: np.ndarray, mask: np.ndarray) -> float:
    """Return the mean absolute difference over the mask, in levels of 255."""
    return float(abs(real[mask].astype(float) - simulated[mask]).mean())


def psnr(real: np.ndarray, simulated: np.ndarray, mask: np.ndarray) -> float:
    """Return the peak signal-to-noise ratio over the mask [dB]."""
    return float(10 * np.log10(255**2 / np.square(real[mask].astype(float) - simulated[mask]).mean()))


def ssim(real: np.ndarray, simulated: np.ndarray, mask: np.ndarray) -> float:
    """Return the mean structural similarity (SSIM) over the mask, which is 1 for equal images.

    See "Image Quality Assessment: From Error Visibility to Structural Similarity" (Wang et al., 2004).
    """
    a, b = real.astype(np.float32), simulated.astype(np.float32)
    mean_a, mean_b, squares, product = (gaussian_filter(x, (1.5, 1.5, 0)) for x in (a, b, a * a + b * b, a * b))
    level, contrast = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    brightness = (2 * mean_a * mean_b + level) / (mean_a**2 + mean_b**2 + level)
    structure = (2 * (product - mean_a * mean_b) + contrast) / (squares - mean_a**2 - mean_b**2 + contrast)
    return float((brightness * structure)[mask].mean())
