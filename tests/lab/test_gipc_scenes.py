"""Cases of the GIPC gel that each need a simulation of their own."""

import gc

import isaaclab.sim as sim_utils
import numpy as np
import psutil
import pytest
import torch
from isaaclab.assets import RigidObjectCfg, RigidObjectCollectionCfg
from pxr import Usd
from rigs import GRAVITY, MINI, machine, open_bench, probe, scale, solid, stud

from tactlab import GipcGelCfg, RandomizationCfg, SensorSpec, TactileSensorCfg
from tactlab.usd.gel_mesh import write_gel_solid
from tactlab.usd.prims import Pose


def sensor(path, friction=None, cell_size=2.5e-3, **options):
    physics = GipcGelCfg(cell_size=cell_size, friction=friction)
    return TactileSensorCfg(prim_path="{ENV_REGEX_NS}/" + path, physics=physics, **options)


@pytest.mark.parametrize("dt", [pytest.param(1e-3, marks=pytest.mark.long), 5e-3, 20e-3])
def test_weight_and_sliding_friction_ignore_the_time_step(tmp_path, dt):
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "probe": probe(tmp_path, (0.3, 0, 0)),
        "top": sensor("scale/sensor"),
        "small": sensor("scale/sensor", resolution=(40, 30)),
        "tip": sensor("probe/sensor", friction=0.2),
    }
    with open_bench(members, {"block": solid(sim_utils.CuboidCfg, 0.1, size=(0.01,) * 3)}, dt=dt) as bench:
        bench.place("block", (0, 0, 0.205))
        for time in np.arange(0, 0.25, dt):
            bench.drive("probe", [0.02 * time, -2e-4, 0])
            bench.step()
        dragged = bench["tip"].data
        assert bench["top"].data.normal_force.item() == pytest.approx(0.1 * GRAVITY, rel=0.02)
        assert torch.equal(bench["small"].data.force, bench["top"].data.force)
        # The mean of the gel's 0.2 and the floor's 1.
        assert (dragged.force[0, :2].norm() / dragged.normal_force).item() == pytest.approx(0.6, rel=0.05)
        assert dragged.slip.sum() > 0.9 * (dragged.pressure > 0).sum()


def press_stud(folder, dt, depths):
    """Each environment's normal force [N] every 20 ms, as its gel comes down on a stud by its depth [m]."""
    folder.mkdir()
    members = {"probe": probe(folder, (0, 0, 5e-3)), "stud": stud((0, 0, 0))}
    members["tip"] = sensor("probe/sensor", cell_size=None)
    with open_bench(members, {}, num_envs=len(depths), dt=dt) as bench:
        forces, steps = [], round(0.02 / dt)
        for share in np.linspace(0, 1.5, 30 * steps + 1)[1:].clip(max=1):
            bench.drive("probe", [[0, -share * depth, 0] for depth in depths])
            bench.step()
            forces.append(bench["tip"].data.normal_force.clone())
        return torch.stack(forces[steps - 1 :: steps]).T


@pytest.mark.long
def test_force_rises_smoothly_and_is_the_same_alone_and_at_any_time_step(tmp_path):
    (alone,) = press_stud(tmp_path / "alone", 0.02, [1e-3])
    batch = press_stud(tmp_path / "batch", 0.02, [1.5e-3, 5e-4, 1e-3])
    (fine,) = press_stud(tmp_path / "fine", 0.005, [1e-3])
    print(f"alone {alone[-1]:.4f} N, in a batch {batch[2, -1]:.4f} N, at 5 ms {fine[-1]:.4f} N")
    rise = alone[:20].diff()
    assert (rise > 0).all() and rise.diff().abs().max() < 0.02 * alone[-1]
    assert torch.allclose(batch[2], alone, atol=1e-3 * alone[-1]) and batch[1, -1] < alone[-1] < batch[0, -1]
    assert fine[-1].item() == pytest.approx(alone[-1].item(), rel=0.02)


def test_a_block_of_a_collection_slips_at_the_angle_of_friction(tmp_path):
    spawn = solid(sim_utils.CuboidCfg, 0.1, friction=0.5, size=(0.01, 0.01, 4e-3))
    block = RigidObjectCfg(prim_path="{ENV_REGEX_NS}/block", spawn=spawn)
    block.init_state.pos = (0, 0, 0.202)
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "top": sensor("scale/sensor", friction=0.5),
        "blocks": RigidObjectCollectionCfg(rigid_objects={"block": block}),
    }
    with open_bench(members, {}, num_envs=2, dt=0.02) as bench:
        for share in np.sin(np.linspace(0, np.pi / 2, 40)):
            bench.drive("scale", share * (np.arctan(0.5) + np.radians([[-1.0], [1.0]])))
            bench.step()
        bench.run(0.9)
        assert bench["top"].data.in_contact.tolist() == [True, False]


def test_a_stored_mesh_varied_gels_and_a_different_object_in_each_environment(tmp_path):
    machine = scale(tmp_path, (0, 0, 0.2))
    stage = Usd.Stage.Open(machine.spawn.usd_path)
    write_gel_solid(stage.GetPrimAtPath("/machine/sensor"), MINI, cell_size=3e-3)
    stage.Save()
    top = sensor("scale/sensor", cell_size=None, randomization=RandomizationCfg(gel_stiffness=0.4))
    kinds = [solid(sim_utils.SphereCfg, 0.1, radius=4e-3), solid(sim_utils.CuboidCfg, 0.1, size=(8e-3,) * 3)]
    things = {"thing": sim_utils.MultiAssetSpawnerCfg(assets_cfg=kinds)}
    with open_bench({"scale": machine, "top": top}, things, num_envs=2, dt=0.02) as bench:
        depths, moduli = [], []
        for _ in range(2):
            bench.scene.reset()
            bench.place("thing", (0, 0, 0.204))
            bench.run(0.2)
            depths.append(bench["top"].data.height.amax((1, 2)))
            moduli.append(bench["top"]._pipeline.variation.stiffness.clone())
        assert bench["top"].physics.state.moved.shape == (2, 9 * 7 * 3, 3)
        assert depths[0][0] > 2 * depths[0][1] > 0
        assert ((depths[1] - depths[0]) * (moduli[1] - moduli[0]) < 0).all()


def test_a_domed_fingertip_bears_its_link(tmp_path):
    down, dome = Pose(rotation=(1, 0, 0, 0)), SensorSpec.load("dome")
    joints, sensors = [("z", "base", "slide", "Z")], [("sensor", "z", down)]
    robot = machine(tmp_path / "robot.usda", joints, sensors, (0, 0, 0), stiffness=0.0, damping=5.0, spec=dome)
    with open_bench({"robot": robot, "tip": sensor("robot/sensor", cell_size=3e-3, spec=dome)}, {}, dt=0.02) as bench:
        bench.run(0.3)
        data, weight = bench["tip"].data, GRAVITY * bench["robot"].data.body_mass.torch[0, 1:].sum().item()
        assert data.normal_force.item() == pytest.approx(weight, rel=0.02)
        assert data.height.max().item() == pytest.approx(-data.pose_w[0, 2].item(), rel=0.1)


def test_a_floating_robot_stands_on_its_gel(tmp_path):
    down = Pose(rotation=(1, 0, 0, 0))
    robot = machine(tmp_path / "robot.usda", [("z", "base", "slide", "Z")], [("sensor", "z", down)], (0, 0, 1e-3))
    stage = Usd.Stage.Open(robot.spawn.usd_path)
    stage.RemovePrim("/machine/anchor")
    stage.Save()
    with open_bench({"robot": robot, "foot": sensor("robot/sensor")}, {}, dt=0.01) as bench:
        bench.run(0.4)
        weight = GRAVITY * bench["robot"].data.body_mass.torch.sum().item()
        assert not bench["robot"].is_fixed_base
        assert bench["foot"].data.normal_force.item() == pytest.approx(weight, rel=0.02)


@pytest.mark.long
def test_memory_stays_level_over_ten_thousand_frames_and_a_thousand_resets(tmp_path):
    def after(episodes):
        for _ in range(episodes):
            bench.scene.reset()
            bench.place("block", (0, 0, 0.2039))
            for _ in range(10):
                bench.step()
                assert bench["top"].data.height.any()
        gc.collect()
        return psutil.Process().memory_info().rss

    members = {"scale": scale(tmp_path, (0, 0, 0.2)), "top": sensor("scale/sensor", None, 5e-3, resolution=(40, 30))}
    with open_bench(members, {"block": solid(sim_utils.CuboidCfg, 0.1, size=(8e-3,) * 3)}, dt=0.02) as bench:
        start, end = after(20), after(1000)
    print(f"memory grew by {end / start - 1:.2%}")
    assert end < 1.05 * start
