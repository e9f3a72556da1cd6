"""Capsules under the rigid gel, and the same press in another engine."""

import importlib
from pathlib import Path

import isaaclab.sim as sim_utils
import numpy as np
import pytest
from rigs import GRAVITY, HALF, machine, open_bench, solid

from tactlab import LightsCfg, SensorSpec, TactileSensorCfg
from tactlab.usd.prims import Pose

RADIUS, HEIGHT = 0.004, 0.2
SIDE_UP = (HALF, 0, 0, HALF)
"""Turns the sensor's y upwards."""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder, members = tmp_path_factory.mktemp("sensors"), {}
    for x, (name, pose) in enumerate([("digit", Pose()), ("dome", Pose()), ("omnitact", Pose(rotation=SIDE_UP))]):
        joints, sensors = [("tilt", "base", "turn", "Y")], [("sensor", "tilt", pose)]
        at = (0.1 * x, 0, HEIGHT)
        members[f"{name}_stand"] = machine(folder / f"{name}.usda", joints, sensors, at, spec=SensorSpec.load(name))
        members[name] = TactileSensorCfg(prim_path=f"{{ENV_REGEX_NS}}/{name}/sensor", spec=name)
    members["lit"] = TactileSensorCfg(prim_path="{ENV_REGEX_NS}/digit/sensor", spec="digit", optics=LightsCfg())
    with open_bench(members, {"ball": solid(sim_utils.SphereCfg, 0.2, radius=RADIUS)}) as bench:
        yield bench


def test_mujoco_gives_the_same_image(bench, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts" / "examples")
    bench.tidy()
    background = bench["lit"].data.rgb.int()
    bench.place("ball", (0.002, -0.003, HEIGHT + RADIUS))
    bench.run(0.3)
    press, lit = importlib.import_module("mujoco_press").press, bench["lit"].data.rgb.int()
    assert (lit - background).abs().max() > 40 and (lit - press(optics=LightsCfg()).rgb).abs().max() <= 2
    # Taxim's table has bins of slope, so the least difference can tip a pixel into the next one.
    assert (bench["digit"].data.rgb.int() - press().rgb).abs().gt(2).float().mean() < 1e-5


@pytest.mark.parametrize(
    ("name", "top", "down", "camera"),
    [("dome", (0.1, 0, HEIGHT), (0, 0, -1), 0), ("omnitact", (0.2, 0.018, HEIGHT + 0.015), (0, -1, 0), 1)],
)
def test_a_capsule_feels_a_ball_on_whichever_side_is_up(bench, name, top, down, camera):
    bench.tidy()
    bench.step()
    assert not bench[name].data.in_contact and not len(bench[name].data.contact_points()[0])
    bench.place("ball", np.add(top, (0, 0, RADIUS)))
    bench.run(0.3)
    data = bench[name].data
    assert data.force[0].tolist() == pytest.approx(0.2 * GRAVITY * np.array(down), abs=0.04)
    deepest = data.by_camera(data.height).flatten(2).amax(2)[0]
    assert deepest.argmax() == camera and 0.9e-3 < deepest[camera] < 1.3e-3 and deepest.gt(5e-5).sum() == 1
    assert data.by_camera(data.rgb)[0, camera].float().std() > 5
    centre = bench["ball"].data.root_link_pos_w.torch[0].clone()
    centre[2] = bench.scene.env_origins[0, 2] + top[2] + RADIUS - deepest[camera]
    assert ((data.contact_points("world")[0] - centre).norm(dim=1) - RADIUS).abs().max() < 5e-5
