"""Benchmark a DIGIT's images under `LightsCfg` against `tacto`, or else `taxim`. Part of `benchmark.py optics`.

Both sides get a ball's pose and its force, and give a noisy image of 240 × 320 pixels. Ours includes the elastic gel.
"""

import itertools
import os
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import trimesh
from benchmarks.optics import BALL_RADIUS, SENSORS, milliseconds, taxim

from tactlab import LightsCfg, SensorSpec, Shape, TactileRenderer
from tactlab.core.grid import Grid

SIZE, FORCE, NOISE = (240, 320), 3.0, 7.0


def places(count: int) -> Iterator[np.ndarray]:
    """Yield positions (x, y) on the gel [m], shape (count, 2), which differ from one frame to the next."""
    return itertools.cycle(np.random.default_rng(0).uniform(-3e-3, 3e-3, (3, count, 2)))


def ours(sensor: str, count: int, resolution: tuple[int, int] | None = SIZE, **options: Any) -> float:
    """Return TactLab's time for one image [ms], in a batch of `count` sensors."""
    renderer = TactileRenderer(sensor, count, resolution, LightsCfg(noise=NOISE, **options))
    renderer.set_bodies([Shape.ball(BALL_RADIUS)])
    poses, forces = np.tile([0, 0, BALL_RADIUS, 0, 0, 0, 1], (count, 1, 1)), np.tile([0, 0, -FORCE], (count, 1, 1))
    where = places(count)

    def frame() -> Any:
        poses[:, 0, :2] = next(where)
        return renderer.render_bodies(poses, forces).rgb

    return milliseconds(frame, count)


def tacto_renderer(config: Path | None = None, size: tuple[int, int] = SIZE) -> Any:
    """Return the `tacto` package's renderer, on OpenGL without a display. By default it shows its own DIGIT."""
    os.environ.setdefault("PYOPENGL_PLATFORM", "egl")
    os.environ.setdefault("EGL_PLATFORM", "surfaceless")
    # It imports these for its `Sensor`, which we don't time. pyrender predates NumPy 2.
    sys.modules.setdefault("urdfpy", SimpleNamespace(URDF=None))  # type: ignore[arg-type]
    sys.modules.setdefault("pybullet", SimpleNamespace())  # type: ignore[arg-type]
    vars(np).setdefault("infty", np.inf)
    import tacto

    return tacto.Renderer(*size, None, str(config or tacto.get_digit_config_path()))


def tacto() -> float:
    """Return the `tacto` package's time for one image [ms]."""
    peer, where = tacto_renderer(), places(1)
    peer.add_object(trimesh.creation.icosphere(3, BALL_RADIUS), "ball")

    def frame() -> Any:
        x, y = next(where)[0]
        return peer.render({"ball": ((0.021 + BALL_RADIUS, -x, 0.015 - y), (0, 0, 0))}, {"ball": FORCE})

    return milliseconds(frame, 1)


def run() -> dict[str, Any]:
    """Time TactLab and the peers that are installed, and return the times and our speed over theirs."""
    times = {"tactlab": ours("digit", SENSORS), "tactlab_alone": ours("digit", 1)}
    times["tactlab_shadows"] = ours("digit", SENSORS, shadows=True)
    times |= {name: ours(name, 8, None) for name in ("dome", "omnitact")}
    times["taxim"] = taxim(Grid(SensorSpec.load("gelsight_mini").camera.field_of_view, 320, 240))
    ratios, note = {"lights_taxim": times["taxim"] / times["tactlab"]}, "tacto, with OpenGL through EGL"
    ratios |= {name: times["taxim"] / times[name] for name in ("dome", "omnitact")}
    if find_spec("tacto") and find_spec("pyrender"):
        times["tacto"] = tacto()
        ratios |= {"tacto": times["tacto"] / times["tactlab"], "tacto_alone": times["tacto"] / times["tactlab_alone"]}
    else:
        note = "taxim only: tacto's pins conflict with Isaac Lab's, so it isn't installed. See docs/migrating.md."
    return {
        "ratios": {name: round(ratio, 1) for name, ratio in ratios.items()},
        "lights_ms_per_frame": {name: round(value, 3) for name, value in times.items()},
        "lights_peer": note,
    }
