"""Count what a frame costs on the CUDA back end, which runs here on the CPU. It is `benchmark.py cuda`.

A frame is a ball that `render_bodies` presses under a load, with randomisation on, and then the image and markers are
read. Two batch sizes give a straight line to 4,096 sensors. These are counts, not times.
"""

from typing import Any, NamedTuple

import torch
from benchmarks.device_tally import Tally, cuda_back_end, warp_bytes

from tactlab import FotsCfg, LightsCfg, RandomizationCfg, Shape, SurfaceMarkersCfg, TactileRenderer, TaximCfg

SENSORS, SIZES = 4096, (2, 3)
RADIUS = 4e-3
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "gelsight_mini": ("gelsight_mini", {"optics": TaximCfg(shadows=True), "markers": FotsCfg(draw=True)}),
    "gelsight_mini_surface_markers": (
        "gelsight_mini",
        {"optics": TaximCfg(shadows=True), "markers": SurfaceMarkersCfg(draw=True)},
    ),
    "gelsight_mini_80x60": ("gelsight_mini", {"resolution": (80, 60)}),
    "digit": ("digit", {}),
    "digit_shadows": ("digit", {"optics": LightsCfg(shadows=True)}),
    "dome": ("dome", {}),
    "omnitact": ("omnitact", {}),
}


class Measured(NamedTuple):
    """The cost of one batch's second frame, and of resetting one of its sensors after that."""

    counts: dict[str, int]
    bytes_in_use: list[int]
    image_bytes: int
    lines: dict[str, dict[str, int]]
    """Where it waits or uploads."""


def measure(case: str, sensors: int) -> Measured:
    """Make a renderer, and count its second frame and a reset."""
    (sensor, options), before = CASES[case], warp_bytes()
    poses = [torch.tensor([x, 0, RADIUS, 0, 0, 0, 1]).repeat(sensors, 1, 1) for x in (0, 2e-5)]
    forces, mask = torch.tensor([0.2, 0, -2]).repeat(sensors, 1, 1), torch.arange(sensors) == 0

    def frame(pose: torch.Tensor) -> list[torch.Tensor]:
        data = renderer.render_bodies(pose, forces)
        return [data.rgb, data.marker_motion]

    with cuda_back_end(), Tally() as tally:
        renderer = TactileRenderer(sensor, sensors, randomization=RandomizationCfg(), **options)
        renderer.set_bodies([Shape.ball(RADIUS)])
        frame(poses[0])
        with tally.counting():
            outputs = frame(poses[1])
            launches = tally.counts["launches"].total()
            renderer.reset(mask)
    counts = {kind: lines.total() for kind, lines in tally.counts.items()}
    counts |= {"launches": launches, "reset_launches": counts["launches"] - launches}
    own, lines = warp_bytes() - before, {kind: dict(tally.counts[kind]) for kind in ("host_waits", "uploads")}
    return Measured(counts, [own + size for size in tally.bytes_in_use(outputs)], outputs[0][0].numel(), lines)


def cost(case: str) -> dict[str, Any]:
    """Return a case's counts and memory at `SENSORS` sensors."""
    small, large = (measure(case, sensors) for sensors in SIZES)

    def extended(low: int, high: int) -> int:
        return round(high + max(high - low, 0) * (SENSORS - SIZES[1]) / (SIZES[1] - SIZES[0]))

    # The peak moves as the batch grows, so each moment of the frame gets a line of its own.
    working = max(extended(*pair) for pair in zip(small.bytes_in_use, large.bytes_in_use, strict=True)) // SENSORS
    return {
        **{kind: extended(small.counts[kind], value) for kind, value in large.counts.items()},
        "launches_by_sensors": dict(zip(SIZES, (small.counts["launches"], large.counts["launches"]), strict=True)),
        "working_bytes_per_sensor": working,
        "image_bytes": large.image_bytes,
        **{f"{kind}_at": lines for kind, lines in large.lines.items() if lines},
    }


def run() -> dict[str, Any]:
    """Return the cost of every case."""
    return {"sensors": SENSORS, **{case: cost(case) for case in CASES}}
