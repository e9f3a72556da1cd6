"""What the CUDA back end asks of a GPU, counted on the CPU."""

import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import torch
import warp as wp
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tactlab import RandomizationCfg, Shape, TactileRenderer

sys.path.append(str(Path(__file__).parents[2] / "scripts"))
from benchmarks import cuda
from benchmarks.device_tally import Tally, cuda_back_end

OUTPUTS = "rgb", "height", "marker_rest", "marker_motion", "force", "torque", "pressure", "shear_stress", "slip"


@pytest.mark.parametrize("case", ["gelsight_mini", "gelsight_mini_surface_markers", "digit"])
def test_a_frame_is_few_launches_on_little_memory_and_never_waits(case):
    cost = cuda.cost(case)
    assert cost["launches"] <= 60 and len(set(cost["launches_by_sensors"].values())) == 1
    assert cost["host_waits"] == cost["uploads"] == 0
    assert cost["image_bytes"] < cost["working_bytes_per_sensor"] <= 3 * cost["image_bytes"]


def test_a_curved_gel_never_waits_either():
    counts = cuda.measure("omnitact", 1).counts
    assert counts["host_waits"] == counts["uploads"] == 0


@pytest.mark.parametrize(
    ("kind", "action"),
    [
        ("host_waits", lambda values: bool(values.any())),
        ("host_waits", lambda values: values[values > 0]),
        ("host_waits", lambda values: values.numpy()),
        ("host_waits", lambda values: values.clone().copy_(values, non_blocking=False)),
        ("uploads", lambda values: values.new_tensor([1, 2])),
        ("launches", lambda values: values + 1),
    ],
)
def test_the_tally_sees_each_kind_of_cost(kind, action):
    values = torch.ones(2)
    with Tally() as tally, tally.counting():
        action(values)
    assert tally.counts[kind].total() == 1


@pytest.mark.parametrize("case", ["gelsight_mini", "gelsight_mini_80x60", "digit_shadows", "omnitact"])
def test_every_tensor_is_on_the_batchs_device(case, monkeypatch):
    """Torch refuses to mix the meta device with the CPU, as it does CUDA. It holds no values, so no kernel can run."""
    devices = []

    def note(value, *_):
        devices.extend(part.device.type for part in tree_leaves(value) if isinstance(part, torch.Tensor))

    monkeypatch.setattr("tactlab.core.batch.checked_device", torch.device)
    monkeypatch.setattr("tactlab.backends.warp_runtime._packed", note)
    monkeypatch.setattr("tactlab.backends.mailbox.Mailbox.post", lambda _, tensor, wait=False: np.zeros(tensor.shape))
    for name in ("launch", "launch_tiled"):
        monkeypatch.setattr(wp, name, lambda *_, **__: None)
    monkeypatch.setattr(wp, "device_from_torch", lambda _: "cpu")
    sensor, options = cuda.CASES[case]
    options = options | {"resolution": (20, 15), "device": "meta", "randomization": RandomizationCfg()}
    renderer = TactileRenderer(sensor, 2, **options)
    renderer.set_bodies([Shape.box((4e-3,) * 3)])
    poses, image = np.tile([0, 0, 0, 0, 0, 0, 1], (2, 1, 1)), np.zeros((2, *renderer.batch.pixels.shape))
    frames = [
        renderer.render_bodies(poses, np.ones((2, 1, 3)), sensor_poses=poses[:, 0]),
        renderer.render_bodies(poses),
    ]
    renderer.reset([0])
    for data in [*frames, renderer.render(image, np.zeros((2, 3)))]:
        note([data.rgb_of(1), *(getattr(data, name) for name in OUTPUTS)])
    assert len(devices) > 100 and set(devices) == {"meta"}


class Graph(TorchDispatchMode):
    """Replays operations and launches on the memory that they first had, with no Python between, as CUDA's would."""

    def __init__(self):
        super().__init__()
        self.steps = []

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        out = func(*args, **(kwargs or {}))

        def again():
            if not func.is_view and "empty" not in func.__name__:
                for old, new in zip(tree_leaves(out), tree_leaves(func(*args, **(kwargs or {}))), strict=True):
                    old.copy_(new)

        self.steps.append(again)
        return out

    def capture(self, work):
        def recorded(launch, *args, **kwargs):
            self.steps.append(partial(launch, *args, **kwargs))
            launch(*args, **kwargs)

        with ExitStack() as stack, self:
            for name in ("launch", "launch_tiled"):
                stack.enter_context(patch.object(wp, name, partial(recorded, getattr(wp, name))))
            return work()


def test_a_captured_frame_replays_with_its_friction_noise_and_resets():
    with cuda_back_end():
        options = cuda.CASES["gelsight_mini"][1] | {"randomization": RandomizationCfg()}
        eager, captured = (TactileRenderer("gelsight_mini", 2, (40, 30), **options) for _ in range(2))
    poses, graph = torch.tensor([0, 0, 3.2e-3, 0, 0, 0, 1]).repeat(2, 1, 1), Graph()

    def frame(renderer):
        data = renderer.render_bodies(poses)
        return data.rgb, data.marker_motion, data.force

    for renderer in (eager, captured):
        renderer.set_bodies([Shape.ball(4e-3)])
        frame(renderer)
    outputs, _ = graph.capture(partial(frame, captured)), frame(eager)
    for step in range(4):
        poses[..., 0] += 5e-5
        for renderer in (eager, captured) if step == 2 else ():
            renderer.reset([0])
        for replay in graph.steps:
            replay()
        assert all(map(torch.equal, outputs, frame(eager)))
    assert outputs[2][1, 0] > 2 * outputs[2][0, 0] > 0
