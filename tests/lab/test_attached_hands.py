"""Robots that `tactlab attach` has equipped close on balls in Isaac Lab, from the very config that it printed."""

import json
from contextlib import contextmanager, redirect_stdout
from io import StringIO

import isaaclab.sim as sim_utils
import pytest
import torch
from grippers import write_gripper
from isaaclab.sim import SimulationCfg
from isaaclab.utils.math import quat_apply, subtract_frame_transforms
from isaaclab_ov.physics import OvPhysxCfg
from rigs import Bench, solid

from tactlab import TactileSensorCfg
from tactlab.cli import main
from tactlab.lab.runtime import simulation

ALLEGRO_GRASP = [
    0.45,
    -0.176,
    0.887,
    0.09,
    0,
    -0.028,
    0.278,
    0.631,
    -0.45,
    -0.176,
    0.89,
    0.086,
    1.376,
    0.333,
    0.59,
    -0.142,
]
"""Joints 0 to 15 [rad], with each gel on the ball."""
ALLEGRO_CLOSING = {2: 0.08, 6: 0.08, 10: 0.08, 14: 0.2}
"""How much further some then bend [rad]."""
PLACES = {"allegro": (0, 0, 0.5), "panda": (0.5, 0, 0.5), "gripper": (-0.5, 0, 0.5)}
BALLS = {
    "allegro": (0.07, (0.0928, 0, 0.0562)),
    "panda": (0.02, (0, 0, 0.1)),
    "gripper": (0.036, (0.002, 0, 0.05)),
}
"""The radius of each hand's ball, and where it floats in the hand's frame [m]."""


def equipped(hand, robot, options, physics, folder):
    """The scene members of the printed config, moved to the hand's own prim."""
    with redirect_stdout(StringIO()) as output:
        out = ["--physics", physics, "--out", str(folder / f"{hand}.usda"), "--json"]
        assert main(["attach", str(robot), *options.split(), *out]) == 0
    names = {}
    exec(json.loads(output.getvalue().splitlines()[-1])["config"], names)
    scene = names["TouchSceneCfg"](num_envs=1, env_spacing=1.0)
    members = {f"{hand}/{name}": cfg for name, cfg in vars(scene).items() if isinstance(cfg, TactileSensorCfg)}
    scene.robot.init_state.pos = PLACES[hand]
    for cfg in (scene.robot, *members.values()):
        cfg.prim_path = cfg.prim_path.replace("/Robot", f"/{hand}")
    return {hand: scene.robot, **members}


@contextmanager
def hands(robots, physics, folder):
    allegro = robots / "allegro_hand_description/allegro_hand_description_left_digit.urdf"
    odd = write_gripper(folder / "odd one/gripper.usda", unit=0.01, up="Y", scale=(2, 0.5, 3), instanced=True)
    members = {
        **equipped("allegro", allegro, "--link *_tip --sensor digit --embed", physics, folder),
        **equipped(
            "panda", robots / "panda_tac/panda_tac.urdf", "--link *finger --embed --offset-mm 0 0 14", physics, folder
        ),
        **equipped("gripper", odd, "--link left right --embed", physics, folder),
    }
    drives = members["allegro"].actuators["all"]
    drives.stiffness, drives.damping, drives.armature = 3.0, 0.1, 0.002
    balls = {f"{hand}_ball": solid(sim_utils.SphereCfg, 0.1, radius=radius) for hand, (radius, _) in BALLS.items()}
    with simulation(SimulationCfg(device="cpu", dt=1 / 120, gravity=(0.0, 0.0, 0.0), physics=OvPhysxCfg())) as sim:
        yield Bench(sim, members, balls, num_envs=2)


def joint_positions(bench, hand, closure):
    """At a `closure` of 0 the gels just touch the ball. One Allegro's middle finger stays open."""
    if hand == "allegro":
        numbers = [int(name.split("_")[1]) for name in bench[hand].joint_names]
        closures = [[min(closure, -0.5) if env and n == 6 else closure for n in numbers] for env in range(2)]
        swings = torch.tensor([ALLEGRO_CLOSING.get(n, 0.0) for n in numbers])
        return torch.tensor([ALLEGRO_GRASP[n] for n in numbers]) + torch.tensor(closures) * swings
    if hand == "panda":
        return torch.full((2, 2), 0.016 - 0.008 * closure)
    return ((0.01 - 0.003 * closure) * torch.tensor([1.0, -1.0])).repeat(2, 1)


def readings(bench, hand):
    """Of each sensor: its data, and the ball's centre in its frame [m]."""
    ball = bench[f"{hand}_ball"].data.root_link_pos_w.torch
    for name, sensor in bench.scene.sensors.items():
        if name.startswith(f"{hand}/"):
            pose = sensor.data.pose_w
            yield name, sensor.data, subtract_frame_transforms(pose[:, :3], pose[:, 3:], ball)[0]


@pytest.fixture(
    scope="module", params=["rigid", *(pytest.param(p, marks=pytest.mark.long) for p in ("elastic", "gipc"))]
)
def closed(request, shared_data, tmp_path_factory):
    """The bench after the hands have closed, and each sensor's image and force from before."""
    with hands(shared_data / "robots", request.param, tmp_path_factory.mktemp("hands")) as bench:
        for hand, (_, centre) in BALLS.items():
            assert bench[hand].data.joint_vel.torch.abs().max() < 1, "The start flung a joint."
            start = joint_positions(bench, hand, -0.3)
            bench[hand].write_joint_position_to_sim_index(position=start)
            bench[hand].write_joint_velocity_to_sim_index(velocity=0 * start)
            bench.drive(hand, start)
            bench.place(f"{hand}_ball", torch.tensor(centre) + torch.tensor(PLACES[hand]))
        bench.scene.reset()
        bench.step(2)
        before = {name: (s.data.rgb.clone(), s.data.force.clone()) for name, s in bench.scene.sensors.items()}
        for closure in torch.linspace(-0.3, 1, 60).tolist() + [1] * 40:
            for hand in BALLS:
                bench.drive(hand, joint_positions(bench, hand, closure))
            bench.step()
        yield bench, before


@pytest.mark.parametrize(("hand", "touching"), [("allegro", [4, 3]), ("panda", [2, 2]), ("gripper", [2, 2])])
def test_every_finger_that_touches_reads_it(closed, hand, touching):
    bench, before = closed
    counts, total, grip = [0, 0], torch.zeros(2, 3), torch.zeros(2)
    for name, data, centre in readings(bench, hand):
        image, force = before[name]
        assert not force.any()
        for env in range(2):
            gap = centre[env, 2] - BALLS[hand][0]
            change = (data.rgb[env].int() - image[env]).abs().max()
            print(f"{name}, environment {env}: {data.normal_force[env]:.2f} N at a gap of {1e3 * gap:.2f} mm")
            if gap > 3e-4:
                assert not data.in_contact[env] and change == 0
                continue
            counts[env] += 1
            assert data.normal_force[env] > 0.5 and change > 5
            # Two curved surfaces meet on the line between their centres.
            dome = torch.tensor(bench[name].spec.gel.dome_radii)
            meeting = centre[env, :2] * dome / (dome + BALLS[hand][0])
            assert data.contact_points()[env].mean(0)[:2].tolist() == pytest.approx(meeting.tolist(), abs=5e-4)
        total += quat_apply(data.pose_w[:, 3:], data.force)
        grip += data.normal_force
    assert counts == touching
    assert (total.norm(dim=1) < 0.02 * grip).all(), "Nothing else touches the ball, so the gels' forces cancel."
