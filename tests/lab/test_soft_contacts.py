"""The soft gel's contacts on Newton: where their friction comes from, and what is too thin for the mesh's vertices."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
import trimesh
from gel_bench import OUTPUTS, TOP, bench_sensor
from isaaclab.assets import AssetBaseCfg
from isaaclab.envs.mdp import randomize_rigid_body_material
from isaaclab.managers import EventTermCfg, SceneEntityCfg
from isaaclab.sim import CapsuleCfg, CuboidCfg
from isaaclab_physx.sim.spawners.materials import PhysxRigidBodyMaterialCfg
from rigs import mesh_body, open_bench, solid, stamp

pytestmark = pytest.mark.long

GEL_FRICTION, LOAD = 0.7, 2.0
PIN, WIRE, TILE, LOOSE = 0.1, 0.2, 0.3, 0.4
"""Places along the stamp's slide [m]."""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    tile = solid(CuboidCfg, size=(0.04, 0.04, 0.01))
    tile.physics_material = PhysxRigidBodyMaterialCfg(dynamic_friction=0.2, friction_combine_mode="min")
    fixed = {
        "pin": (solid(CapsuleCfg, radius=1.5e-4, height=9.7e-3, axis="Z"), (PIN + 7e-4, 1.1e-3, TOP - 5.1e-3)),
        "wire": (solid(CapsuleCfg, radius=1.5e-4, height=0.04, axis="X"), (WIRE, 0, TOP - 2.5e-4)),
        "tile": (tile, (TILE, 0, TOP - 5.1e-3)),
    }
    members = {"stamp": stamp(folder, (0, 0, TOP))}
    members["pad"] = bench_sensor("soft", "stamp/sensor", {"friction": GEL_FRICTION})
    for name, (spawn, position) in fixed.items():
        members[name] = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/" + name, spawn=spawn)
        members[name].init_state.pos = position
    plate = solid(CuboidCfg, 1.0, size=(0.04, 0.04, 0.01))
    blade = mesh_body(folder, "blade", trimesh.creation.box((40, 0.3, 10)), 1.0, scale=1e-3)
    plate.rigid_props.kinematic_enabled, blade.rigid_props = True, plate.rigid_props
    with open_bench(members, {"plate": plate, "blade": blade}) as bench:
        yield bench


def move(bench, joints):
    bench["stamp"].write_joint_position_to_sim_index(position=torch.tensor([joints]))


def press_at(bench, x, seconds):
    """Return the stamp's height in each step [m]."""
    move(bench, [x, 0.0, 0.0])
    bench.press(LOAD, x)
    heights = []
    for _ in range(round(seconds / bench.dt)):
        bench.step()
        heights.append(bench["stamp"].data.joint_pos.torch[0, 1].item())
    return np.array(heights)


def check_slide(bench, x, friction):
    press_at(bench, x, 0.1)
    for slide in np.linspace(0, 1e-3, 30):
        bench.press(LOAD, x + slide)
        bench.step()
    data = bench["pad"].data
    assert -data.force[0, 0].item() == pytest.approx(friction * LOAD, rel=0.05)
    assert data.pressure[data.slip].sum() > 0.9 * data.pressure.sum()


def set_friction(bench, name, friction):
    ranges = dict.fromkeys(["static_friction_range", "dynamic_friction_range"], (friction, friction))
    params = {"asset_cfg": SceneEntityCfg(name), "num_buckets": 1, "restitution_range": (0, 0), **ranges}
    env = SimpleNamespace(scene=bench.scene, sim=bench.sim, num_envs=1, device="cpu")
    event = EventTermCfg(func=randomize_rigid_body_material, mode="startup", params=params)
    randomize_rigid_body_material(event, env)(env, None, **params)


def test_an_objects_material_sets_the_rule_for_friction(bench):
    check_slide(bench, TILE, min(0.2, GEL_FRICTION))


def test_friction_follows_events_on_the_object_and_on_the_robot(bench):
    bench.place("plate", (LOOSE, 0, TOP - 5.1e-3))
    set_friction(bench, "plate", 0.1)
    check_slide(bench, LOOSE, (0.1 + GEL_FRICTION) / 2)
    set_friction(bench, "stamp", 0.3)
    check_slide(bench, LOOSE, (0.1 + 0.3) / 2)
    set_friction(bench, "stamp", GEL_FRICTION)


def test_a_pin_between_the_vertices_bears_the_load(bench):
    assert press_at(bench, PIN, 0.3).min() > -2e-3
    data = bench["pad"].data
    assert data.normal_force.item() == pytest.approx(LOAD, rel=0.05)
    row, column = divmod(data.height[0].argmax().item(), 160)
    assert [(column - 79.5) * 0.1268e-3, (59.5 - row) * 0.1268e-3] == pytest.approx([7e-4, 1.1e-3], abs=1.5e-4)


def test_a_blade_whose_mesh_is_in_millimetres_bears_the_load(bench):
    bench.place("blade", (LOOSE, 1e-3, TOP - 5.1e-3))
    assert press_at(bench, LOOSE, 0.2).min() > -1e-3
    assert bench["pad"].data.normal_force.item() == pytest.approx(LOAD, rel=0.05)


def test_contacts_inside_triangles_add_no_energy(bench):
    """The joint's damping c alone makes a mass m ring down as exp(-c t / 2 m)."""
    swings = press_at(bench, WIRE, 0.2).reshape(4, -1).std(1)
    mass = bench["stamp"].data.body_mass.torch[0, 2:].sum().item()
    assert swings[3] / swings[1] < np.exp(-5.0 * 0.1 / (2 * mass))


@pytest.mark.parametrize("order", ["reset, move", "move, reset", "move"])
def test_a_moved_gel_has_its_new_pose_and_feels_nothing_before_the_next_step(bench, order):
    bench.step()
    for action in order.split(", "):
        bench.scene.reset() if action == "reset" else move(bench, [0.05, 0.02, 0.0])
    data = bench["pad"].data
    assert data.pose_w[0].abs().tolist() == pytest.approx([0.05, 0, TOP + 0.02, 1, 0, 0, 0], abs=1e-5)
    assert not any(getattr(data, name).any() for name in OUTPUTS)
