"""Set-ups whose right answer follows from statics or from contact mechanics, and which a gel can easily get wrong.

Each physics has one simulation of two environments, and every case must hold in both.
"""

import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import trimesh
from gel_bench import JAWS, LAYER_GELS, TOP, each, sensor
from isaaclab.assets import AssetBaseCfg, RigidObjectCfg
from isaaclab.envs.mdp import randomize_rigid_body_material
from isaaclab.managers import EventTermCfg, SceneEntityCfg
from isaaclab.sim import CapsuleCfg, CuboidCfg, SphereCfg
from isaaclab_physx.sim.spawners.materials import PhysxRigidBodyMaterialCfg
from presses import block, cells_of, pose, renderer_of
from rigs import GRAVITY, MINI, gripper, mesh_body, open_bench, scale, solid, squeeze, stamp

from tactlab.geometry.transforms import rotated

OPENING, STAMP = 0.02, np.array([0.0, 0.3, TOP])
BALL_RADIUS, WIRE_RADIUS = 7.5e-3, 0.15e-3
WAXED_BALL, FIXED_BLOCK, FIXED_BALL, SLIPPERY_BALL = -0.2, -0.1, 0.0, 0.1
"""Along the stamp's slide [m]."""
WIRES = {0.2: 0.0, 0.3: 0.125e-3, 0.4: 0.25e-3, 0.5: 0.375e-3}
"""Each wire's place along the slide, and how far it is to the side [m]. A cell is 0.5 mm wide."""


def under_stamp(name, kind, spawn, x, y=0.0):
    cfg = kind(prim_path="{ENV_REGEX_NS}/" + name, spawn=spawn)
    cfg.init_state.pos = tuple((STAMP + np.array([x, y, -spawn.radius - 1e-4])).tolist())
    return {name: cfg}


def arch():
    """A span of 60 mm on two legs of 12 mm, whose feet are at z = 0."""
    legs = [trimesh.creation.box((6e-3, 0.012, 0.012)).apply_translation((x, 0, 6e-3)) for x in (-0.027, 0.027)]
    return trimesh.util.concatenate([trimesh.creation.box((0.06, 0.012, 4e-3)).apply_translation((0, 0, 0.014)), *legs])


@pytest.fixture(scope="module", params=each([*LAYER_GELS, "gipc"], long=["gipc"]))
def running(request, tmp_path_factory):
    physics, folder = request.param, tmp_path_factory.mktemp("rigs")
    slippery = solid(SphereCfg, 1.0, radius=BALL_RADIUS)
    slippery.rigid_props.kinematic_enabled = True
    waxed = solid(SphereCfg, radius=BALL_RADIUS)
    waxed.physics_material = PhysxRigidBodyMaterialCfg(
        static_friction=0.3, dynamic_friction=0.3, friction_combine_mode="min"
    )
    members = {
        "scale": scale(folder, (0, 0, TOP)),
        "stamp": stamp(folder, tuple(STAMP.tolist())),
        "gripper": gripper(folder, JAWS, OPENING),
        "top": sensor(physics, "scale/sensor"),
        "pad": sensor(physics, "stamp/sensor"),
        "left": sensor(physics, "gripper/left_sensor"),
        "right": sensor(physics, "gripper/right_sensor"),
        **under_stamp("fixed_ball", AssetBaseCfg, solid(SphereCfg, radius=BALL_RADIUS), FIXED_BALL),
        **under_stamp("waxed_ball", AssetBaseCfg, waxed, WAXED_BALL + 3e-3),
        **under_stamp("slippery_ball", RigidObjectCfg, slippery, SLIPPERY_BALL + 5e-3),
    }
    members["block"] = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/block", spawn=solid(CuboidCfg, size=(0.01,) * 3))
    members["block"].init_state.pos = tuple((STAMP + np.array([FIXED_BLOCK, 0, -5.1e-3])).tolist())
    for index, (x, y) in enumerate(WIRES.items()):
        wire = solid(CapsuleCfg, radius=WIRE_RADIUS, height=0.04, axis="X")
        members |= under_stamp(f"wire_{index}", AssetBaseCfg, wire, x, y)
    objects = {
        "weight": solid(CuboidCfg, 0.3, size=(0.014, 0.014, 4e-3)),
        "plate": solid(CuboidCfg, 0.05, size=(0.02, 4e-3, 0.02)),
        "ball": solid(SphereCfg, 0.05, radius=0.01),
        "arch": mesh_body(folder, "arch", arch(), 0.1),
    }
    members["bar"] = RigidObjectCfg(
        prim_path="{ENV_REGEX_NS}/bar", spawn=solid(CuboidCfg, 0.1, size=(0.1, 0.012, 0.016))
    )
    members["bar"].init_state.pos = (0, -0.3, 8e-3)
    with open_bench(members, objects, num_envs=2) as bench:
        bench.physics = physics
        yield bench


def beyond(bench, request, physics, reason):
    """Expect this test to fail on one physics."""
    if bench.physics == physics:
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))


def both(value, **tolerance):
    return pytest.approx([value] * 2, **tolerance)


def pressure_sum(data):
    return data.pressure.sum((1, 2)) * cells_of(data).cell_area


def move(bench, name, joints):
    """Put a machine's joints at rest in new positions."""
    positions = torch.tensor([joints] * 2)
    bench[name].write_joint_position_to_sim_index(position=positions)
    bench[name].write_joint_velocity_to_sim_index(velocity=0 * positions)
    bench.scene.reset()


def open_to(bench, width):
    move(bench, "gripper", [(OPENING - width) / 2, (width - OPENING) / 2])


def press_at(bench, x, force, seconds):
    move(bench, "stamp", [x, 0.0, 0.0])
    bench.press(force, x)
    bench.run(seconds)


def grip_gently(bench, name, width, force, offset=0.0):
    """Close on an object, and let go of its weight only once the fingers have it."""
    bench.place(name, np.add(JAWS, (offset, 0, 0)))
    open_to(bench, width + 2e-4)
    squeeze(bench, force)
    lift = GRAVITY * bench[name].data.body_mass.torch[..., None] * torch.tensor([0.0, 0, 1])
    for share in np.linspace(2, 0, 60).clip(max=1):
        bench[name].permanent_wrench_composer.set_forces_and_torques_index(forces=share * lift, torques=0 * lift)
        bench.step()
    bench.run(0.5)


@contextmanager
def drives_changed(robot, **values):
    """Give a machine's joints other properties for a while. Each value has one row for each environment, or one."""
    sources = {
        "stiffness": "stiffness",
        "damping": "damping",
        "effort_limit": "effort_limits",
        "velocity_limit": "vel_limits",
    }
    before = {name: getattr(robot.data, f"joint_{sources[name]}").torch.clone() for name in values}

    def write(chosen):
        for name, value in chosen.items():
            value = torch.as_tensor(value).float().expand_as(before[name]).contiguous()
            getattr(robot, f"write_joint_{name}_to_sim_index")(**{"limits" if "limit" in name else name: value})

    write(values)
    try:
        yield
    finally:
        write(before)


def shear_moment(data):
    """The moment of the shear stress about the sensor's z axis [N m]."""
    x, y = map(torch.tensor, np.meshgrid(cells_of(data).x, cells_of(data).y))
    shear = data.shear_stress * cells_of(data).cell_area
    return (x * shear[..., 1] - y * shear[..., 0]).sum((1, 2))


def wrench_on(bench, name):
    """A gel's force [N] and its torque about the middle of the jaws [N m], along the world's axes."""
    data = bench[name].data
    position, turn = data.pose_w.split([3, 4], dim=1)
    force, arm = rotated(turn, data.force), position - bench.scene.env_origins - torch.tensor(JAWS)
    return force, rotated(turn, data.torque) + torch.linalg.cross(arm, force)


def test_grip_torque(bench):
    """Only the pads hold up a bar that they grip 30 mm from its centre, so they bear its weight's moment."""
    grip_gently(bench, "bar", 0.012, 10.0, offset=0.03)
    force, torque = map(sum, zip(wrench_on(bench, "left"), wrench_on(bench, "right"), strict=True))
    arm = bench.position("bar")[:, 0] - JAWS[0]
    assert arm.tolist() == both(0.03, rel=0.05) and force[:, 2].tolist() == both(-0.1 * GRAVITY, rel=0.05)
    assert torque[:, 1].tolist() == pytest.approx((0.1 * GRAVITY * arm).tolist(), rel=0.1)
    twist = 0
    for name, sign in (("left", 1), ("right", -1)):
        data = bench[name].data
        twist += sign * shear_moment(data)
        assert (sign * (data.marker_motion[:, 3, 6, 1] - data.marker_motion[:, 3, 2, 1]) > 0.5).all()
    assert twist.tolist() == pytest.approx((0.1 * GRAVITY * arm).tolist(), rel=0.1)


def test_plate_torque(bench):
    """A flat weight that rests 4 mm off centre has its centre of pressure there."""
    bench.place("weight", (4e-3, 0, TOP + 2.05e-3))
    bench.run(1.0)
    data = bench["top"].data
    assert data.torque[:, 1].tolist() == both(0.3 * GRAVITY * 4e-3, rel=0.1)
    centre = (data.pressure * torch.tensor(cells_of(data).x)).sum((1, 2)) / data.pressure.sum((1, 2))
    assert centre.tolist() == both(4e-3, rel=0.1)


def test_a_torque_against_a_fixed_block_shows_in_the_shear_and_goes_with_it(bench):
    """Only friction on the block keeps the stamp from spinning, so the gel bears the whole of its motor's torque."""
    with drives_changed(bench["stamp"], stiffness=[1e5, 0, 0], damping=[100, 5, 0.01]):
        press_at(bench, FIXED_BLOCK, 5.0, 0.2)
        efforts = bench["stamp"].actuators.target_command.effort.torch.clone()
        for torques in ([8e-3, -4e-3], [0.0, 0.0]):
            efforts[:, 2] = torch.tensor(torques)
            bench.drive("stamp", efforts=efforts)
            bench.run(0.35)  # The joint's damper bears a part until a gel that gives has stopped twisting.
            data = bench["pad"].data
            assert data.torque[:, 2].tolist() == pytest.approx(torques, abs=3e-4)
            assert shear_moment(data).tolist() == pytest.approx(torques, abs=3e-4)


def test_small_slide(bench, request):
    """A stuck contact gives: Mindlin's stiffness, raised for a bonded layer, is 3.4 N/mm under this ball at 5 N."""
    beyond(bench, request, "rigid", "PhysX's pad has no sideways give")
    press_at(bench, FIXED_BALL, 5.0, 0.5)
    for slide in np.linspace(0, 1e-4, 21)[1:]:
        bench.press(5.0, FIXED_BALL + slide)
        bench.step()
    bench.run(0.2)
    data = bench["pad"].data
    assert data.normal_force.tolist() == both(5.0, rel=0.1)
    assert (-data.force[:, 0]).tolist() == both(0.375, abs=0.125)


def test_pads_share_load(bench, request):
    """The grip is its own mirror image, so each pad bears half of the plate's weight."""
    beyond(bench, request, "rigid", "PhysX's friction is a rigid constraint, which leaves the shares open")
    grip_gently(bench, "plate", 4e-3, 5.0)
    for name in ("left", "right"):
        assert wrench_on(bench, name)[0][:, 2].tolist() == both(-0.05 * GRAVITY / 2, rel=0.05)


def test_slip_after_friction_event(bench, request):
    """An event lowers a ball's friction from 1 to 0.2. A steady slide then has the mean of that and the gel's."""
    beyond(bench, request, "gipc", "11% high: the dent leans against the slide, which adds 8%, and the mesh ripples")
    ranges = {"static_friction_range": (0.2, 0.2), "dynamic_friction_range": (0.2, 0.2), "restitution_range": (0, 0)}
    params = {"asset_cfg": SceneEntityCfg("slippery_ball"), "num_buckets": 1, "make_consistent": False, **ranges}
    env = SimpleNamespace(scene=bench.scene, sim=bench.sim, num_envs=2, device="cpu")
    event = EventTermCfg(func=randomize_rigid_body_material, mode="startup", params=params)
    move(bench, "stamp", [SLIPPERY_BALL, 0.0, 0.0])
    randomize_rigid_body_material(event, env)(env, None, **params)
    for slide in np.linspace(-2e-3, 5e-3, 281).clip(min=0):
        bench.press(3.0, SLIPPERY_BALL + slide)
        bench.step()
    data = bench["pad"].data
    assert (-data.force[:, 0]).tolist() == both(3.0 * (0.2 + MINI.gel.friction) / 2, rel=0.1)
    assert (data.slip.sum((1, 2)) >= 0.9 * (data.pressure > 0).sum((1, 2))).all()


def test_friction_follows_the_objects_material(bench, request):
    """The ball's material takes the lesser of the two coefficients, which is its own."""
    beyond(bench, request, "gipc", "11% high: the dent leans against the slide, which adds 8%, and the mesh ripples")
    move(bench, "stamp", [WAXED_BALL, 0.0, 0.0])
    for slide in np.linspace(-2e-3, 3e-3, 151).clip(min=0):
        bench.press(3.0, WAXED_BALL + slide)
        bench.step()
    data = bench["pad"].data
    assert (-data.force[:, 0]).tolist() == both(3.0 * 0.3, rel=0.1)
    assert (data.slip.sum((1, 2)) >= 0.9 * (data.pressure > 0).sum((1, 2))).all()


def test_hull_blank(bench):
    """An arch collides as its convex hull, which spans the opening. Force, pressure and image must agree on that."""
    blank = bench["top"].data.rgb.clone()
    bench.place("arch", (0, 0, TOP + 1e-4))
    bench.run(0.6)
    data = bench["top"].data
    assert pressure_sum(data).tolist() == pytest.approx(data.normal_force.tolist(), rel=0.1)
    assert torch.equal((data.rgb != blank).flatten(1).any(1), data.normal_force > 0)


def test_gel_on_gel(bench):
    """Two like gels meet in a plane, so each is dented as by a flat plate."""
    open_to(bench, 1e-3)
    squeeze(bench, 5.0)
    bench.run(0.6)
    by_plate = renderer_of(block(0.04, 0.04, 0.01)).render_bodies([pose(z=5e-3)], [[0, 0, -5.0]]).height.max().item()
    for data in (bench["left"].data, bench["right"].data):
        assert data.in_contact.all() and data.normal_force.tolist() == both(5.0, rel=0.05)
        assert pressure_sum(data).tolist() == both(5.0, rel=0.05)
        assert data.height.amax((1, 2)).tolist() == both(by_plate, rel=0.25)


@pytest.mark.parametrize("x", WIRES)
def test_thin_wire(bench, x):
    """A wire thinner than a cell bears the whole load and leaves an unbroken line, wherever it lies."""
    press_at(bench, x, 2.0, 0.5)
    data = bench["pad"].data
    assert data.normal_force.tolist() == both(2.0, rel=0.1) and pressure_sum(data).tolist() == both(2.0, rel=0.1)
    assert data.height[:, :, 80:240].amax(1).min() >= 5e-5


def test_the_pose_is_right_straight_after_a_reset(bench):
    """An environment resets its scene first, and places its robots afterwards."""
    bench.step()
    bench.scene.reset()
    bench["stamp"].write_joint_position_to_sim_index(position=torch.tensor([[0.05, 0.02, 0.0]] * 2))
    position = bench["pad"].data.pose_w[:, :3] - bench.scene.env_origins
    assert position.tolist() == [pytest.approx(STAMP + np.array([0.05, 0, 0.02]), abs=1e-5)] * 2


def test_a_finger_driven_far_past_its_effort_limit_grips_with_that_effort(bench):
    """The fingers have a Franka's limits of speed and, in one environment, of effort."""
    limits = {"effort_limit": [[10.0], [70.0]], "velocity_limit": 0.1}
    with drives_changed(bench["gripper"], stiffness=1e4, damping=50.0, **limits):
        bench.place("ball", JAWS)
        bench.drive("gripper", [0.1, -0.1])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*over-pressed")
            bench.run(0.3)
        for _ in range(4):
            bench.step()
            for name in ("left", "right"):
                assert bench[name].data.normal_force.tolist() == pytest.approx([10, 70], rel=0.05)
        assert bench["gripper"].data.joint_stiffness.torch.eq(1e4).all()
