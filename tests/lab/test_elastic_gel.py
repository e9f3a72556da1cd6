"""The dynamics of the elastic gel: how bodies rest, ring, bounce and creep on it, and what the robot feels."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh
from gel_bench import FLAT_MINI, JAWS, TOP, sensor
from isaaclab.assets import AssetBaseCfg, RigidObjectCfg, RigidObjectCollectionCfg
from isaaclab.sim import CuboidCfg, SphereCfg
from presses import block, pose, renderer_of
from pxr import Usd
from rigs import (
    GRAVITY,
    MINI,
    MINUS_Y,
    PLUS_Y,
    gripper,
    machine,
    mesh_body,
    open_bench,
    probe,
    scale,
    solid,
    squeeze,
    stamp,
    stud,
)

from tactlab import ElasticGelCfg, ElasticLayerCfg, GelModelCfg, SensorSpec, TactLabError
from tactlab.core.batch import Batch
from tactlab.lab.elastic.gel import ElasticGel
from tactlab.usd.prims import Pose

PLOUGHS = pytest.mark.xfail(reason="16% too little: the layer has no term for the sunken ends", raises=AssertionError)
WEIGHTLESS = (0.0, 0.0, 0.0)
CELLS = ElasticLayerCfg(cell_size=1e-3)


def elastic(path, spec=MINI, **options):
    return sensor("elastic", path, {"gel": CELLS} | options, resolution=(40, 30), spec=spec)


def set_masses(body, masses, radius_of_gyration):
    masses = torch.tensor(masses)[:, None]
    body.set_masses_index(masses=masses)
    body.set_inertias_index(inertias=masses[..., None] * radius_of_gyration**2 * torch.eye(3).flatten())


def record(bench, steps, read):
    """What `read` gives after each of some steps, stacked."""
    values = []
    for _ in range(steps):
        bench.step()
        values.append(read().clone())
    return torch.stack(values)


def frequency_and_decay(signal, dt):
    """Of a damped vibration about a constant [Hz] and [1/s], by Prony's method."""
    change = np.diff(signal.double().numpy())
    a, b = np.linalg.lstsq(np.stack([change[1:-1], change[:-2]], 1), change[2:], rcond=None)[0]
    root = np.log(np.roots([1, -a, -b]).astype(complex)[0]) / dt
    return abs(root.imag) / (2 * np.pi), -root.real


@pytest.mark.parametrize("rate", [120, pytest.param(60, marks=pytest.mark.long)])
def test_objects_of_5_g_to_2_kg_rest_on_a_gel_and_in_a_grip(tmp_path, rate):
    masses = [0.005, 0.05, 0.5, 2.0]
    members = {
        "scale": scale(tmp_path, (0, 0, TOP)),
        "ball_scale": scale(tmp_path, (0, 0.3, TOP), "ball_scale"),
        "gripper": gripper(tmp_path, JAWS, opening=0.02),
        "under_block": elastic("scale/sensor"),
        "under_ball": elastic("ball_scale/sensor"),
        "left": elastic("gripper/left_sensor"),
        "right": elastic("gripper/right_sensor"),
    }
    objects = {
        "block": solid(CuboidCfg, 1.0, size=(0.014, 0.014, 8e-3)),
        "ball": solid(SphereCfg, 1.0, radius=0.01),
        "cube": solid(CuboidCfg, 1.0, size=(0.02,) * 3),
    }
    with open_bench(members, objects, len(masses), 1 / rate) as bench:
        for name, at in (("block", (1e-3, 0, TOP + 4e-3)), ("ball", (0, 0.3, TOP + 0.01)), ("cube", JAWS)):
            set_masses(bench[name], masses, 6e-3)
            bench.place(name, at)
        weights = GRAVITY * torch.tensor(masses)
        squeeze(bench, (2 * weights).clamp(min=5).tolist())
        bench.run(0.5)
        names = "under_block", "under_ball", "left", "right"
        forces = record(bench, rate // 2, lambda: torch.stack([bench[name].data.force for name in names]))
    assert ((forces.amax(0) - forces.amin(0)).norm(dim=-1) < 0.01 * weights).all()
    block_load, ball_load, left, right = forces.mean(0)
    for borne in (-block_load[:, 2], -ball_load[:, 2], left[:, 1] - right[:, 1]):
        assert borne.tolist() == pytest.approx(weights.tolist(), rel=0.01)


def test_a_tapped_block_rings_as_the_layers_stiffness_says(tmp_path):
    mass, grip, dt = 0.05, 5.0, 1e-3
    members = {"gripper": gripper(tmp_path, JAWS, opening=0.02)}
    members |= {side: elastic(f"gripper/{side}_sensor") for side in ("left", "right")}
    with open_bench(members, {"cube": solid(CuboidCfg, mass, size=(0.02,) * 3)}, dt=dt, gravity=WEIGHTLESS) as bench:
        bench.place("cube", JAWS)
        for share in np.linspace(0, 3, 120).clip(max=1):
            squeeze(bench, share * grip)
            bench.step()
        bench["cube"].write_root_velocity_to_sim_index(root_velocity=torch.tensor([[0, 0, 5e-3, 0, 0, 0]]))
        frequency, decay = frequency_and_decay(record(bench, 30, lambda: bench["left"].data.force[0, 1]), dt)
    # The same layer with no dynamics, pressed and then shifted by about as much as the tap moves the cube.
    layer = renderer_of(block(0.02, 0.02, 0.02), gel=CELLS)
    depth = layer.render_bodies([pose(z=0.01)], [[0, 0, -grip]]).height.max().item()
    layer.reset()
    layer.render_bodies([pose(z=0.01 - depth)])
    stiffness = layer.render_bodies([pose(y=5e-6, z=0.01 - depth)]).force[0, 1].item() / 5e-6
    assert frequency == pytest.approx(np.sqrt(2 * stiffness / mass) / (2 * np.pi), rel=0.15)
    assert 0 < decay < 2 * frequency


@pytest.mark.parametrize("dt", [1 / 120, *(pytest.param(dt, marks=pytest.mark.long) for dt in (1e-3, 4e-3, 1 / 60))])
def test_nothing_that_is_dropped_on_a_gel_gains_energy(tmp_path, dt):
    """The body's own energy never exceeds what it fell with, and no bounce is higher than the one before."""
    masses, drop = [0.005, 0.05, 0.5, 2.0], 5e-3
    members = {"scale": scale(tmp_path, (0, 0, TOP)), "other": scale(tmp_path, (0, 0.3, TOP), "other")}
    members |= {"top": elastic("scale/sensor", FLAT_MINI), "other_top": elastic("other/sensor", FLAT_MINI)}
    objects = {"ball": solid(SphereCfg, 1.0, radius=0.01), "block": solid(CuboidCfg, 1.0, size=(0.014, 0.014, 0.02))}
    with open_bench(members, objects, len(masses), dt) as bench:
        for name, y, tilt in (("ball", 0.0, 0.0), ("block", 0.3, 0.03)):
            set_masses(bench[name], masses, 6e-3)
            bench.place(name, (0, y, TOP + 0.01 + drop), (0, np.sin(tilt / 2), 0, np.cos(tilt / 2)))

        def head():
            """Each body's energy over its weight [m]."""
            speeds = torch.stack([bench[name].data.root_com_vel_w.torch for name in objects])
            kinetic = (speeds * torch.tensor([1, 1, 1, 6e-3, 6e-3, 6e-3])).square().sum(-1) / (2 * GRAVITY)
            return torch.stack([bench.position(name)[:, 2] for name in objects]) - TOP - 0.01 + kinetic

        heads = record(bench, round(0.4 / dt), head)
    assert heads.max() < drop + 1e-5
    assert (heads[len(heads) // 2 :].amax(0) < 0.8 * drop).all() and heads[-1].min() > -3e-3


def test_light_bodies_between_a_gel_and_the_floor_pass_its_force_on(tmp_path):
    members = {"stamp": stamp(tmp_path, (0, 0, 0.0102)), "pad": elastic("stamp/sensor")}
    objects = {"cube": solid(CuboidCfg, 0.005, size=(0.01,) * 3), "ball": solid(SphereCfg, 0.005, radius=5e-3)}
    with open_bench(members, objects, num_envs=2, dt=1 / 120) as bench:
        bench.place("cube", [(0, 0, 5e-3), (0.1, 0, 5e-3)])
        bench.place("ball", [(0.1, 0, 5e-3), (0, 0, 5e-3)])
        for load in (5.0, 1.0, 3.0):
            bench.press(load)
            bench.run(0.15)
            forces = record(bench, 6, lambda: bench["pad"].data.normal_force)
            assert (forces / load - 1).abs().max() < 0.02
            for name, env in (("cube", 0), ("ball", 1)):
                assert bench.position(name)[env].tolist() == pytest.approx([0, 0, 5e-3], abs=5e-5)


def test_a_users_force_on_a_light_body_is_not_taken_for_a_wall(tmp_path):
    """A gel speeds up against a body that a user's force holds on it, so it reads that force and the body's inertia."""
    members = {"probe": probe(tmp_path, (0, 0, TOP)), "tip": elastic("probe/sensor")}
    with open_bench(members, {"cube": solid(CuboidCfg, 0.02, size=(0.01,) * 3)}, dt=1 / 120) as bench:
        bench.place("cube", (0, 0, TOP - 5e-3))
        push = torch.tensor([[[0, 0, 2.0]]])
        bench["cube"].permanent_wrench_composer.set_forces_and_torques_index(forces=push, torques=0 * push)
        bench.run(0.2)
        for time in np.arange(0, 0.2, bench.dt):
            bench.drive("probe", [0, -(time**3), 0])
            bench.step()
            expected = 2.0 + 0.02 * (6 * time - GRAVITY)
            assert bench["tip"].data.normal_force.item() == pytest.approx(expected, rel=0.02)


def test_the_robots_drives_give_by_the_force_that_the_sensor_reads(tmp_path):
    joints = [("x", "base", "slide", "X"), ("z", "x", "slide", "Z"), ("tilt", "z", "turn", "Y")]
    gains = {"x|z": 5e3, "tilt": 1.0}
    arm = machine(
        tmp_path / "arm.usda",
        joints,
        [("sensor", "tilt", Pose(rotation=(1, 0, 0, 0)))],
        (-3e-3, 0, 5e-3),
        gains,
        {"x|z": 50, "tilt": 0.02},
    )
    members = {"arm": arm, "stud": stud((0, 0, 0)), "tip": elastic("arm/sensor")}
    with open_bench(members, {}, dt=1 / 120, gravity=WEIGHTLESS) as bench:
        for target in ([0, -2e-3, 0], [6e-4, -2e-3, 0]):
            bench.drive("arm", target)
            bench.run(0.4)
        drives = (torch.tensor(target) - bench["arm"].data.joint_pos.torch[0]) * torch.tensor([5e3, 5e3, 1.0])
        data, tilt = bench["tip"].data, bench["arm"].data.joint_pos.torch[0, 2]
        along, inward = data.force[0, 0], -data.force[0, 2]
        felt = [along * tilt.cos() + inward * tilt.sin(), inward * tilt.cos() - along * tilt.sin(), -data.torque[0, 1]]
    assert abs(along) > 0.5 and inward > 2
    assert (-drives).tolist() == pytest.approx([float(value) for value in felt], rel=0.02)


def test_a_body_whose_centre_of_mass_is_off_its_origin_rests_on_that_centre(tmp_path):
    members = {"scale": scale(tmp_path, (0, 0, TOP)), "top": elastic("scale/sensor", FLAT_MINI)}
    plate = trimesh.creation.box((0.014, 0.014, 4e-3)).apply_translation((0.03, 0, 0))
    with open_bench(members, {"plate": mesh_body(tmp_path, "plate", plate, 0.1)}, dt=1 / 120) as bench:
        set_masses(bench["plate"], [0.1], 5e-3)
        bench.place("plate", (-0.028, 0, TOP + 2e-3))
        bench.run(0.4)
        assert bench["top"].data.torque[0].tolist() == pytest.approx([0, 0.1 * GRAVITY * 2e-3, 0], abs=2e-5)


def test_a_weight_creeps_into_a_damped_gel_as_into_a_kelvin_voigt_solid(tmp_path):
    members = {"scale": scale(tmp_path, (0, 0, TOP)), "top": elastic("scale/sensor", FLAT_MINI, damping_time=0.2)}
    with open_bench(members, {"weight": solid(CuboidCfg, 0.3, size=(0.01,) * 3)}, dt=1 / 120) as bench:
        bench.place("weight", (0, 0, TOP + 5e-3))
        bench.step(6)
        depths = record(bench, 48, lambda: TOP + 5e-3 - bench.position("weight")[0, 2])
        assert bench["top"].data.normal_force.item() == pytest.approx(0.3 * GRAVITY, rel=0.02)
    earlier, later = depths[23] - depths[0], depths[46] - depths[23]
    assert 23 / 120 / np.log(earlier.item() / later.item()) == pytest.approx(0.2, rel=0.05)


def test_a_held_gel_relaxes_as_a_standard_linear_solid(tmp_path):
    members = {"probe": probe(tmp_path, (0, 0, 5e-3)), "stud": stud((0, 0, 0))}
    members["tip"] = elastic("probe/sensor", relaxation=0.3, relaxation_time=0.2)
    members["probe"].actuators["all"].stiffness = 1e8
    with open_bench(members, {}, num_envs=2, dt=0.01) as bench:
        bench.drive("probe", [0, -1e-3, 0])
        forces = record(bench, 100, lambda: bench["tip"].data.normal_force)[:, 0]
        law = 1 - 0.3 * (1 - torch.exp(-0.01 * torch.arange(1, 101) / 0.2))
        assert (forces / forces[-1])[3:].tolist() == pytest.approx((law / law[-1])[3:].tolist(), rel=0.01)
        bench.scene.reset([0])
        bench.step(3)
        fresh, tired = bench["tip"].data.normal_force
        assert (fresh / tired).item() == pytest.approx((law[2] / law[-1]).item(), rel=0.02)


def test_a_gel_pushes_a_collections_members_and_a_floating_robot_pushes_back(tmp_path):
    """A loose robot's gel strikes one cube of a collection. Momentum is kept, and the other cube rests."""
    loose = scale(tmp_path, (0, 0, TOP))
    stage = Usd.Stage.Open(loose.spawn.usd_path)
    stage.RemovePrim("/machine/anchor")
    stage.Save()
    cubes = {}
    for name, x in (("far", 0.1), ("near", 0.0)):
        cubes[name] = RigidObjectCfg(prim_path="{ENV_REGEX_NS}/" + name, spawn=solid(CuboidCfg, 0.2, size=(0.01,) * 3))
        cubes[name].init_state.pos = (x, 0, TOP + 8e-3)
    members = {"scale": loose, "cubes": RigidObjectCollectionCfg(rigid_objects=cubes), "top": elastic("scale/sensor")}
    with open_bench(members, {}, num_envs=2, dt=1 / 120, gravity=WEIGHTLESS) as bench:
        robot, speeds = bench["scale"], torch.tensor([0.05, 0.2])
        robot.write_root_velocity_to_sim_index(root_velocity=speeds[:, None] * torch.eye(6)[2])
        bench.run(0.2)
        mass, left = robot.data.body_mass.torch.sum(1), robot.data.root_com_vel_w.torch[:, 2]
        far, near = bench["cubes"].data.body_com_vel_w.torch[..., 2].T
    assert (mass * left + 0.2 * near).tolist() == pytest.approx((mass * speeds).tolist(), rel=0.02)
    assert (near >= left - 1e-4).all() and not far.any()


@pytest.mark.long
@pytest.mark.parametrize("axis", [(0, 1, 0), pytest.param((1, 0, 0), marks=PLOUGHS)], ids=["across", "along"])
def test_an_edge_resists_a_slide_as_on_a_fine_gipc_mesh(tmp_path, axis):
    """Without its flanks' added stiffness, the layer gives a quarter too little across the edge."""
    on_edge = (*(np.sin(np.pi / 8) * np.array(axis)).tolist(), float(np.cos(np.pi / 8)))
    place, shears = AssetBaseCfg.InitialStateCfg(pos=(0, 0, TOP - 0.005 * 2**0.5), rot=on_edge), []
    for physics, options in (("elastic", {}), ("gipc", {"cell_size": 6e-4})):
        cube = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/cube", spawn=solid(CuboidCfg, size=(0.01,) * 3), init_state=place)
        members = {"stamp": stamp(tmp_path, (0, 0, TOP + 5e-4)), "cube": cube}
        with open_bench(members | {"pad": sensor(physics, "stamp/sensor", options)}, {}, dt=0.02) as bench:
            for step in range(40):
                bench.press(5 * min(step / 10, 1), 5e-4 * np.clip(step / 10 - 2, 0, 1))
                bench.step()
            shears.append(bench["pad"].data.force[0, 0].item())
    assert shears[0] == pytest.approx(shears[1], rel=0.1) and abs(shears[1]) > 1


@pytest.mark.long
def test_two_domes_hold_a_block(tmp_path):
    dome, joints = SensorSpec.load("dome"), [("left", "base", "slide", "Y"), ("right", "base", "slide", "Y")]
    tips = [
        ("left_sensor", "left", Pose((0, -0.01, 0), PLUS_Y)),
        ("right_sensor", "right", Pose((0, 0.01, 0), MINUS_Y)),
    ]
    members = {"gripper": machine(tmp_path / "gripper.usda", joints, tips, JAWS, 0.0, 5.0, dome)}
    members |= {side: elastic(f"gripper/{side}_sensor", dome, gel=ElasticLayerCfg()) for side in ("left", "right")}
    with open_bench(members, {"cube": solid(CuboidCfg, 0.05, size=(0.02,) * 3)}, num_envs=2, dt=1 / 120) as bench:
        bench.place("cube", JAWS)
        squeeze(bench, [2.0, 5.0])
        bench.run(0.5)
        forces = record(bench, 10, lambda: bench["left"].data.force)
        expected = torch.tensor([[0, 0.025 * GRAVITY, -2.0], [0, 0.025 * GRAVITY, -5.0]])
        assert (forces - expected).abs().max() < 0.01
        assert (bench.position("cube") - torch.tensor(JAWS)).norm(dim=1).max() < 1e-3


@pytest.mark.long
def test_the_warp_back_end_grips_as_numbas_does(tmp_path, monkeypatch):
    def grip(folder):
        folder.mkdir()
        members = {"gripper": gripper(folder, JAWS, opening=0.02)}
        members |= {side: elastic(f"gripper/{side}_sensor") for side in ("left", "right")}
        with open_bench(members, {"ball": solid(SphereCfg, 0.1, radius=0.01)}, num_envs=2, dt=1 / 120) as bench:
            bench.place("ball", JAWS)
            squeeze(bench, [2.0, 5.0])
            bench.run(0.3)
            return (
                bench["left"].physics.layer.batch.use_numba,
                bench["left"].data.force,
                bench["left"].data.marker_motion,
            )

    def on_warp(self, *args, make=Batch.__init__):
        make(self, *args)
        self.use_numba = False

    numba = grip(tmp_path / "numba")
    monkeypatch.setattr(Batch, "__init__", on_warp)
    warp = grip(tmp_path / "warp")
    assert numba[0] and not warp[0]
    for one, other in zip(numba[1:], warp[1:], strict=True):
        assert (one - other).norm() < 0.02 * one.norm()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gel": GelModelCfg(object)}, "must be an ElasticLayerCfg"),
        ({"friction": -1.0}, "friction"),
        ({"max_bodies": 0}, "max_bodies"),
        ({"damping_time": float("nan")}, "damping_time"),
        ({"relaxation": 1.0}, "relaxation"),
        ({"relaxation_time": 0.0}, "relaxation_time"),
    ],
)
def test_a_bad_config_is_named(options, message):
    with pytest.raises(TactLabError, match=message):
        ElasticGel(replace(ElasticGelCfg(), **options), MINI, "/sensor")


def test_a_body_that_comes_in_from_the_side_behind_the_gel_is_not_taken_for_a_press(tmp_path):
    """A hand that comes down on a light cube can push the cube's corner into the case. That once read 55,000 N."""
    members = {
        "scale": machine(
            tmp_path / "scale.usda", [("spin", "base", "turn", "Z")], [("sensor", "spin", Pose())], (0, 0, TOP)
        ),
        "top": elastic("scale/sensor"),
    }
    bar = solid(CuboidCfg, 0.1, size=(0.02, 0.01, 0.02))
    bar.rigid_props.kinematic_enabled = True
    with open_bench(members, {"bar": bar}, 2, 1 / 120) as bench:
        forces = []
        for x in (0.03, 0.03, 0.02, 0.02):
            # Its underside is 10 mm behind the face in one environment, and presses 0.5 mm in the other.
            poses = torch.tensor([[x, 0, TOP, 0, 0, 0, 1], [x - 0.02, 0, TOP + 9.5e-3, 0, 0, 0, 1]]).float()
            poses[:, :3] += bench.scene.env_origins
            bench["bar"].write_root_pose_to_sim_index(root_pose=poses)
            bench.step()
            forces.append(bench["top"].data.normal_force.clone())
    beside, pressed = torch.stack(forces).amax(0).tolist()
    assert beside == 0 and 1 < pressed < 50
