"""The bench on which each physics is put through the same cases, and the cases that read the same for several."""

from contextlib import contextmanager

import isaaclab.sim as sim_utils
import pytest
import torch
import trimesh
from rigs import GRAVITY, gripper, mesh_body, open_bench, probe, scale, solid, squeeze, stud

TOP, JAWS = 0.2, (0.6, 0.0, 0.2)
OUTPUTS = ("force", "torque", "height", "marker_motion", "pressure", "shear_stress", "slip", "in_contact")
WEIGHT = 0.05 * GRAVITY


@contextmanager
def open_gel_bench(folder, sensor, objects, dt, **more):
    """A scale, a probe and a gripper in two environments. `sensor` makes each sensor's config from its path."""
    members = {
        "scale": scale(folder, (0, 0, TOP)),
        "probe": probe(folder, (0.3, 0, 0.01)),
        "gripper": gripper(folder, JAWS, opening=0.02),
        "stud": stud((0.4, 0, 0)),
        "top": sensor("scale/sensor"),
        "tip": sensor("probe/sensor"),
        "left": sensor("gripper/left_sensor"),
        "right": sensor("gripper/right_sensor"),
    }
    with open_bench(members | more, objects, num_envs=2, dt=dt) as bench:
        bench.untouched = reading(bench["top"])
        yield bench


def weights():
    return {
        "mass_10g": solid(sim_utils.CuboidCfg, 0.01, size=(5e-3, 5e-3, 8e-3)),
        "mass_100g": solid(sim_utils.CuboidCfg, 0.1, size=(7e-3, 5e-3, 8e-3)),
        "mass_1kg": solid(sim_utils.CuboidCfg, 1.0, size=(0.012, 0.012, 8e-3)),
        "ball": solid(sim_utils.SphereCfg, 0.05, radius=0.01),
        "cube": solid(sim_utils.CuboidCfg, 0.05, size=(0.02,) * 3),
    }


def mesh_blocks(folder):
    """Blocks of 7 × 5 mm, in the forms that a reader of meshes may get wrong."""
    box = trimesh.creation.box((7e-3, 5e-3, 4e-3))
    tray = trimesh.Trimesh(box.vertices, box.faces[box.face_normals[:, 2] < 0.5])
    return {
        "scaled": mesh_body(folder, "scaled", box.copy().apply_scale(100), 0.1, scale=0.01),
        "instanced": mesh_body(folder, "instanced", box, 0.1, instanced=True),
        "open": mesh_body(folder, "open", tray, 0.1),
    }


def reading(sensor):
    return {name: getattr(sensor.data, name).clone() for name in (*OUTPUTS, "rgb")}


def rest_on_scale(bench, name, height, seconds=0.4):
    bench.place(name, (0, 0, TOP + height))
    bench.run(seconds)
    return bench["top"].data


def grip(bench, force, name="cube", seconds=0.3):
    """Close on an object with one force [N], or with one for each environment."""
    bench.place(name, JAWS)
    squeeze(bench, force)
    bench.run(seconds)


def check_first_frame_clear_and_pressed(bench):
    assert not any(bench.untouched[name].any() for name in OUTPUTS)
    bench.place("ball", [(0, 0, TOP + 0.0095), (0, 0, TOP + 0.011)])
    data = bench["top"].data
    assert data.height.amax((1, 2)).tolist() == pytest.approx([5e-4, 0], abs=2e-5)
    assert 1.5 < data.normal_force[0] < 3 and torch.equal(data.rgb[1], bench.untouched["rgb"][1])
    bench.step()
    assert bench.position("ball")[0, 2] > TOP + 0.0095


def check_reset_in_mid_shear(bench):
    """Grip the cube and reset the first environment. Returns the left sensor's reading from before."""
    grip(bench, 2.0)
    before = reading(bench["left"])
    assert before["force"][:, :2].norm(dim=1).min() > 0.2
    bench.scene.reset([0])
    data = bench["left"].data
    assert not any(getattr(data, name)[0].any() for name in OUTPUTS)
    assert all(torch.equal(getattr(data, name)[1], value[1]) for name, value in before.items())
    return before
