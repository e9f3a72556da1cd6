"""What the GIPC gel takes from PhysX, and hands back: materials, poses, drives and wrenches."""

from types import SimpleNamespace

import isaaclab.sim as sim_utils
import numpy as np
import pytest
import torch
from gel_bench import JAWS, TOP, sensor
from isaaclab.assets import AssetBaseCfg
from isaaclab.envs.mdp import randomize_rigid_body_material
from isaaclab.managers import EventTermCfg, SceneEntityCfg
from isaaclab_physx.sim.spawners.materials import PhysxRigidBodyMaterialCfg
from pxr import Usd, UsdPhysics
from rigs import GRAVITY, gripper, machine, open_bench, probe, scale, solid

from tactlab.usd.prims import Pose, add_box, make_body, new_asset

GEL, TILE = 0.8, 0.4
"""Friction coefficients."""
TILES = {"average": 0.6, "min": 0.4, "multiply": 0.32, "max": 0.8}
"""The friction between the gel and a tile of each combine mode. The tiles are 0.1 m apart."""
REACH, CENTRE = 0.05, 0.02
"""From the lever's hinge to its gel, and to its link's centre of mass [m]."""


def coarse(path, **gel):
    return sensor("gipc", path, {"cell_size": 2.5e-3, **gel}, resolution=(80, 60))


def tile(mode, at):
    spawn = solid(sim_utils.CuboidCfg, size=(0.05, 0.05, 0.01))
    spawn.physics_material = PhysxRigidBodyMaterialCfg(
        static_friction=TILE, dynamic_friction=TILE, friction_combine_mode=mode
    )
    return AssetBaseCfg(prim_path="{ENV_REGEX_NS}/" + mode, spawn=spawn, init_state=AssetBaseCfg.InitialStateCfg(at))


def lever(folder, at):
    """A free hinge, whose link rests its own block on a gel. The link's centre of mass is away from its origin."""
    cfg = machine(folder / "lever.usda", [("hinge", "base", "turn", "Y")], [], at, stiffness=0.0, damping=1e-3)
    stage = Usd.Stage.Open(cfg.spawn.usd_path)
    link = stage.GetPrimAtPath("/machine/hinge_link")
    add_box(link, "tip", (6e-3,) * 3, Pose((REACH, 0, 0)), collides=True)
    UsdPhysics.MassAPI(link).CreateCenterOfMassAttr((CENTRE, 0, 0))
    stage.Save()
    return cfg


def far_block(folder):
    """A block of 100 g whose frame's origin is `REACH` away from it."""
    with new_asset(folder / "block.usda", "block") as root:
        add_box(make_body(root, 0.1), "box", (0.01, 0.01, 4e-3), Pose((REACH, 0, 0)), collides=True)
    return sim_utils.UsdFileCfg(usd_path=str(folder / "block.usda"))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    members = {
        "scale": scale(folder, (0, 0, TOP)),
        "rest": scale(folder, (0.3, 0, TOP), "rest"),
        "lever": lever(folder, (0.3 - REACH, 0, TOP + 3.05e-3)),
        "probe": probe(folder, (0, 0.3, 0.015)),
        "gripper": gripper(folder, JAWS, opening=0.021),
        "top": coarse("scale/sensor"),
        "under": coarse("rest/sensor"),
        "tip": coarse("probe/sensor", friction=GEL),
        "left": coarse("gripper/left_sensor"),
        "right": coarse("gripper/right_sensor"),
        **{mode: tile(mode, (0.1 * index, 0.3, 5e-3)) for index, mode in enumerate(TILES)},
    }
    objects = {"block": far_block(folder), "cube": solid(sim_utils.CuboidCfg, 0.05, size=(0.02,) * 3)}
    with open_bench(members, objects, num_envs=2, dt=1 / 60) as bench:
        yield bench


def move_probe(bench, x):
    position = torch.tensor([[x, 0.0, 0.0]] * 2)
    bench["probe"].write_joint_position_to_sim_index(position=position)
    bench.drive("probe", position)


def drag(bench, start, steps=20):
    """Slide the probe on from `start` [m] at 0.1 mm a step, and return its shear over its load, shape (N,)."""
    for x in start + 1e-4 * np.arange(steps):
        bench.drive("probe", [x, -5.2e-3, 0])
        bench.step()
    data = bench["tip"].data
    assert (data.slip.sum((1, 2)) > 0.9 * (data.pressure > 0).sum((1, 2))).all()
    return (data.force[:, :2].norm(dim=1) / data.normal_force).tolist()


@pytest.mark.parametrize("mode", TILES)
def test_the_objects_material_chooses_how_friction_combines(bench, mode):
    x = 0.1 * list(TILES).index(mode)
    move_probe(bench, x)
    assert drag(bench, x) == pytest.approx([TILES[mode]] * 2, rel=0.05)


def test_an_event_changes_one_gels_friction_in_the_middle_of_a_slide(bench):
    def set_friction(friction):
        ranges = dict.fromkeys(("static_friction_range", "dynamic_friction_range"), (friction, friction))
        params = {"asset_cfg": SceneEntityCfg("probe"), "restitution_range": (0, 0), "num_buckets": 1, **ranges}
        env = SimpleNamespace(scene=bench.scene, sim=bench.sim, num_envs=2, device="cpu")
        event = EventTermCfg(func=randomize_rigid_body_material, params=params)
        randomize_rigid_body_material(event, env)(env, torch.tensor([1]), **params)

    drag(bench, 0.0)
    set_friction(0.2)
    ratios = drag(bench, 2e-3)
    set_friction(GEL)
    assert ratios == pytest.approx([(GEL + TILE) / 2, (0.2 + TILE) / 2], rel=0.05)


def test_the_pose_follows_a_robot_that_is_placed_after_a_reset(bench):
    """A reset's events may read another sensor before they place the robot."""
    for x in (0.05, 0.02):
        bench.step()
        bench.scene.reset()
        assert not bench["left"].data.in_contact.any()
        move_probe(bench, x)
        position = bench["tip"].data.pose_w[:, :3] - bench.scene.env_origins
        assert position.tolist() == [pytest.approx([x, 0.3, 0.015], abs=1e-5)] * 2


def test_a_finger_driven_far_past_its_effort_limit_reads_that_effort(bench):
    """The fingers have a Franka's gains and limit of speed."""
    robot, limits = bench["gripper"], torch.tensor([[5.0, 5.0], [30.0, 30.0]])
    robot.write_joint_effort_limit_to_sim_index(limits=limits)
    robot.write_joint_velocity_limit_to_sim_index(limits=0.1)
    robot.write_joint_stiffness_to_sim_index(stiffness=1e3)
    robot.write_joint_damping_to_sim_index(damping=40.0)
    bench.place("cube", JAWS)
    bench.drive("gripper", [0.5, -0.5])
    bench.run(0.2)
    for _ in range(4):
        bench.step()
        forces = torch.stack([bench[side].data.normal_force for side in ("left", "right")], 1)
        assert torch.allclose(forces, limits, rtol=0.02)
    assert robot.data.joint_stiffness.torch.eq(1e3).all() and robot.data.joint_damping.torch.eq(40).all()


def test_a_lever_whose_mass_is_away_from_its_hinge_obeys_the_law_of_moments(bench):
    bench.run(0.4)
    assert bench["under"].data.normal_force.tolist() == pytest.approx([0.1 * GRAVITY * CENTRE / REACH] * 2, rel=0.02)


def test_a_block_whose_origin_is_away_from_its_mass_rests_level(bench):
    bench.place("block", (-REACH, 0, TOP + 2.05e-3))
    bench.run(0.4)
    data = bench["top"].data
    assert data.normal_force.tolist() == pytest.approx([0.1 * GRAVITY] * 2, rel=0.02)
    assert data.torque.abs().max() < 0.1 * GRAVITY * 1e-4
