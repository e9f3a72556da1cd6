"""Every physics, with every optics and marker model, gives the same shapes, units and signs.

A sensor comes down on a fixed ball, off its centre, then twists about the ball and slides. A second one stays clear.
"""

import runpy
from functools import partial
from itertools import product
from pathlib import Path

import isaaclab.sim as sim_utils
import numpy as np
import pytest
import torch
from gel_bench import GELS, each, physics_cfg
from isaaclab.assets import AssetBaseCfg
from rigs import MINI, open_bench, solid, stamp

from tactlab import FotsCfg, LightsCfg, MlpOpticsCfg, SurfaceMarkersCfg, TactileSensorCfg, TaximCfg

RADIUS, CENTRE, OFFSET, LOAD = 8e-3, (0.0, 0.0, 0.1), (2.03e-3, 2.03e-3), 4.0
MOVES = {"clear": (0, 0, 0), "pressed": (LOAD, 0, 0), "twisted": (LOAD, 0, 0.1), "slid": (LOAD, 3e-4, 0)}
"""Force [N], slide [m] and twist [rad]."""
EXAMPLE = Path(__file__).parents[2] / "scripts/examples/own_physics.py"
PHYSICS = {
    **{name: partial(physics_cfg, name) for name in GELS},
    "outside": lambda: runpy.run_path(str(EXAMPLE))["SpringBedCfg"](centre=CENTRE, radius=RADIUS),
}
OPTICS = {"taxim": TaximCfg, "mlp": MlpOpticsCfg, "lights": LightsCfg}
MARKERS = {"surface": SurfaceMarkersCfg, "fots": FotsCfg}
MODELS = [f"{optics}_{markers}" for optics, markers in product(OPTICS, MARKERS)]
SHAPES = {
    "rgb": (120, 160, 3),
    "height": (120, 160),
    "marker_rest": (7, 9, 2),
    "marker_motion": (7, 9, 2),
    "force": (3,),
    "torque": (3,),
    "normal_force": (),
    "in_contact": (),
    "pressure": (41, 50),
    "shear_stress": (41, 50, 2),
    "slip": (41, 50),
    "pose_w": (7,),
}
TYPES = {"rgb": torch.uint8, "in_contact": torch.bool, "slip": torch.bool}
# The sensor faces down, so its y is the world's -y: the ball is one marker right of the centre, and one up.
ROW, COLUMN = 2, 5


@pytest.fixture(scope="module", params=each(PHYSICS))
def story(request, tmp_path_factory):
    """Each model's outputs after each move."""
    ball = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/ball", spawn=solid(sim_utils.SphereCfg, radius=RADIUS))
    ball.init_state.pos = CENTRE
    members = {"stamp": stamp(tmp_path_factory.mktemp("rig"), (0, 0, CENTRE[2] + RADIUS + 1e-3), OFFSET), "ball": ball}
    for model in MODELS:
        optics, markers = model.split("_")
        members[model] = TactileSensorCfg(
            prim_path="{ENV_REGEX_NS}/stamp/sensor",
            physics=PHYSICS[request.param](),
            optics=OPTICS[optics](),
            markers=MARKERS[markers](),
            resolution=(160, 120),
        )
    seen, start = {}, np.zeros(3)

    def note(moment):
        seen[moment] = {m: {name: getattr(bench[m].data, name).clone() for name in SHAPES} for m in MODELS}

    with open_bench(members, {}, num_envs=2, dt=0.02) as bench:
        for moment, end in MOVES.items():
            for move in [*np.linspace(start, end, 6), *[end] * 9]:
                bench.press(*np.outer(move, (1, 0)))
                bench.step()
            note(moment)
            start = end
        for model in MODELS:
            bench[model].reset()
        note("reset")
    return seen


@pytest.fixture(params=MODELS)
def at(story, request):
    return lambda moment, name: story[moment][request.param][name]


def test_shapes_and_types(at):
    for name, shape in SHAPES.items():
        assert (at("slid", name).shape, at("slid", name).dtype) == ((2, *shape), TYPES.get(name, torch.float32)), name


def test_no_contact_gives_nothing(at):
    for name in SHAPES.keys() - {"rgb", "marker_rest", "pose_w"}:
        assert not (at("clear", name).any() or at("slid", name)[1].any() or at("reset", name).any()), name
    assert torch.equal(at("slid", "rgb")[1], at("clear", "rgb")[0])


def test_a_press_in_newtons_pascals_and_metres(at):
    assert at("pressed", "in_contact").tolist() == [True, False]
    assert at("pressed", "normal_force")[0].item() == pytest.approx(LOAD, rel=0.05)
    assert at("pressed", "force")[0, 2].item() == pytest.approx(-LOAD, rel=0.05)
    assert at("pressed", "pressure")[0].mean().item() * np.prod(MINI.gel.size) == pytest.approx(LOAD, rel=0.05)
    assert at("pressed", "torque")[0, :2].tolist() == pytest.approx(LOAD * np.array(OFFSET), rel=0.25)
    assert 4e-4 < at("pressed", "height")[0].max() < 1.3e-3
    assert at("pressed", "pose_w")[0, 2].item() == pytest.approx(CENTRE[2] + RADIUS, abs=1.5e-3)


def test_the_imprint_is_right_of_centre_and_up(at):
    pixel = np.array([59.5, 79.5]) + np.array([-1, 1]) * OFFSET / (2 * MINI.camera.pixel_size[0])
    height = at("pressed", "height")[0]
    changed = (at("pressed", "rgb")[0].int() - at("clear", "rgb")[0]).abs().amax(-1)
    assert (height > 0.8 * height.max()).nonzero().float().mean(0).tolist() == pytest.approx(pixel, abs=2)
    assert changed.max() > 20
    assert (changed > changed.max() / 3).nonzero().float().mean(0).tolist() == pytest.approx(pixel, abs=12)


def test_a_twist_turns_the_markers_with_the_object(at):
    """The sensor turns anticlockwise seen from above, which is the object turning from its x towards its y."""
    motion = (at("twisted", "marker_motion") - at("pressed", "marker_motion"))[0]
    assert motion[ROW, COLUMN + 1, 1] > 0.2 and motion[ROW, COLUMN - 1, 1] < -0.2
    assert motion[ROW + 1, COLUMN, 0] < -0.2 and motion[ROW - 1, COLUMN, 0] > 0.2
    force, torque = at("twisted", "force")[0], at("twisted", "torque")[0]
    assert torque[2] - OFFSET[0] * force[1] - OFFSET[1] * force[0] > 1e-4


def test_a_slide_drags_the_gel_back(at):
    assert -1.05 * LOAD < at("slid", "force")[0, 0] < -0.1
    assert at("slid", "shear_stress")[0, ..., 0].sum() < 0
    assert -8 < at("slid", "marker_motion")[0, ROW, COLUMN, 0] < -0.3
