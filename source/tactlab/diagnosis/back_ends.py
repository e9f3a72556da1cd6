"""Holds the Warp kernels, on any device, against the CPU's Numba kernels. Run as a script, it prints one line."""

import sys
from typing import Any

import numpy as np

from tactlab.geometry.shapes import Shape
from tactlab.markers.fots import FotsCfg
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics.cfg import LightsCfg, RandomizationCfg, TaximCfg
from tactlab.outputs import TactileData
from tactlab.renderer import TactileRenderer

CASES: dict[str, dict[str, Any]] = {
    "gelsight_mini": {"optics": TaximCfg(shadows=True), "markers": FotsCfg(draw=True)},
    "digit": {"optics": LightsCfg(shadows=True, noise=2.0), "markers": SurfaceMarkersCfg()},
    "dome": {},
}
FIELDS = "force", "pressure", "shear_stress", "height", "marker_motion"
TOLERANCE = 0.01
"""The most by which a field may differ, as a share of its peak. That share of an image may be two levels off."""


def differences(sensor: str, device: str) -> dict[str, float]:
    """Press and slide a ball on one sensor and a wide plate on another, and return how far the back ends differ."""
    fast, fused = _pressed(sensor, "cpu", use_numba=True), _pressed(sensor, device, use_numba=False)
    found = {"rgb": float(((fast.rgb.int() - fused.rgb.cpu()).abs() > 1).float().mean())}
    for name in FIELDS:
        ours, theirs = getattr(fast, name), getattr(fused, name).cpu()
        found[name] = float((ours - theirs).abs().max() / ours.abs().max())
    return found


def _pressed(sensor: str, device: str, use_numba: bool) -> TactileData:
    renderer = TactileRenderer(sensor, 2, (96, 72), device=device, randomization=RandomizationCfg(), **CASES[sensor])
    renderer.batch.use_numba = use_numba
    renderer.set_bodies([Shape.ball(4e-3), Shape.box((0.014, 0.012, 8e-3))])
    for step in range(3):
        poses = np.tile([1e-3 + 5e-5 * step, -5e-4, 4e-3, 0, 0, 0, 1], (2, 2, 1))
        data = renderer.render_bodies(poses, np.diag([2.0, 12.0])[..., None] * [0.1 * step, 0.05, -1])
    return data


def main(device: str) -> None:
    """Print the greatest difference, or exit with it if it is beyond the tolerance."""
    found = {f"{sensor}'s {name}": value for sensor in CASES for name, value in differences(sensor, device).items()}
    where = max(found, key=lambda name: np.nan_to_num(found[name], nan=np.inf))
    line = f"Warp on {device} differs from Numba by up to {found[where]:.2%}, in {where}"
    if not found[where] <= TOLERANCE:
        sys.exit(line)
    print(line)


if __name__ == "__main__":
    main(sys.argv[1])
