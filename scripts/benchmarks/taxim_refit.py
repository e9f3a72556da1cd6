"""The `taxim` package with tables that are fitted to given presses, by the method of Taxim's paper.

The package has no calibration of its own. Each press gives a colour for each bin of slopes that its ball's cap shows,
and the nearest for any other. Then each bin gets a quadratic in the position, over the presses.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from benchmarks import peers
from scipy import ndimage
from scipy.spatial import KDTree

from tactlab.calibration.press import Press
from tactlab.core.grid import Grid

BINS = 125
STOCK_VIEW = 0.0295e-3 * np.array([640, 480])
"""The gel that the package's stock parameters are for [m]. Its blurs are shares of this."""


class RefittedTaxim:
    """Renders penetration with the package's own gel model and shader, and tables from presses of a ball."""

    def __init__(self, presses: Sequence[Press], pixels: Grid, ball_radius: float) -> None:
        stock = peers.taxim_stock()
        params = json.loads((stock / "params.json").read_text())
        params["sensor"] |= {"pixmm": 1e3 * pixels.pitch[0], "w": pixels.columns, "h": pixels.rows}
        for blur in ("deform_pyramid_sigma_rel", "deform_final_sigma_rel"):
            params["simulator"][blur] = (np.transpose(params["simulator"][blur]) * STOCK_VIEW / pixels.size).T.tolist()
        red, green, blue = _polynomials(presses, ball_radius / pixels.pitch[0])
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "params.json").write_text(json.dumps(params))
            np.savez(folder / "polycalib.npz", grad_b=red, grad_g=green, grad_r=blue)  # It swaps them back.
            np.savez(folder / "dataPack.npz", f0=presses[0].frame.background[..., ::-1])
            np.save(folder / "gelmap.npy", np.zeros(pixels.shape))
            shutil.copy(stock / "shadowTable.npz", folder)
            self._peer = sys.modules["taxim"].Taxim(calib_folder=folder, backend="torch", device="cpu")

    def __call__(self, penetration: np.ndarray, over: np.ndarray) -> np.ndarray:
        """Return the images of penetrations [m], shape (N, H, W), over a background."""
        heights = self._peer.convert_height_map(-1e3 * np.concatenate([0 * penetration[:1], penetration]))
        images = self._peer.img_to_numpy(self._peer.render_direct(heights, with_shadow=False))
        return (over + 255 * (images[1:] - images[0])).clip(0, 255)


def _polynomials(presses: Sequence[Press], radius: float) -> np.ndarray:
    """The six coefficients of each colour and bin, shape (3, BINS, BINS, 6). `radius` is the ball's [px]."""
    middles = (np.indices((BINS, BINS)).reshape(2, -1) + 0.5) / (BINS - 1)
    bins = _normals(np.sin(middles[0] * np.pi / 2), (2 * middles[1] - 1) * np.pi)
    colours, terms = [], []
    for press in presses:
        (cx, cy, rim), (y, x) = press.circle, np.indices(press.clear.shape).reshape(2, -1)
        inside = np.hypot(x - cx, y - cy) < min(rim, radius)
        x, y = x[inside], y[inside]
        nearest = KDTree(np.column_stack([cx - x, cy - y]) / radius).query(bins)[1]
        x, y = x[nearest], y[nearest]
        colours.append(ndimage.gaussian_filter(press.change, (1, 1, 0))[y, x])
        terms.append(np.column_stack([x * x, y * y, x * y, x, y, 0 * x + 1.0]))
    fitted = np.linalg.pinv(np.stack(terms, axis=1)) @ np.stack(colours, axis=1)
    return fitted.transpose(2, 0, 1).reshape(3, BINS, BINS, 6)


def _normals(length: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return length[:, None] * np.column_stack([np.cos(direction), np.sin(direction)])
