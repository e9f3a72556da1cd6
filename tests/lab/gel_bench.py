"""The list of gel physics, and the bench on which each is put through the same cases.

To put a new physics through every case, add its name to `LAYER_GELS` or `MESHED_GELS`.
"""

from contextlib import contextmanager
from dataclasses import replace

import isaaclab.sim as sim_utils
import pytest
import trimesh
from rigs import GRAVITY, MINI, finger, gripper, mesh_body, open_bench, probe, scale, solid, squeeze, stud

import tactlab

LAYER_GELS = ["rigid", "elastic"]
"""Those whose imprint is the elastic layer's. The name "x" stands for `tactlab.XGelCfg`."""
MESHED_GELS = ["gipc", "soft"]
GELS = LAYER_GELS + MESHED_GELS

TOP, JAWS = 0.2, (0.6, 0.0, 0.2)
OUTPUTS = ("force", "torque", "height", "marker_motion", "pressure", "shear_stress", "slip", "in_contact")
WEIGHT = 0.05 * GRAVITY
FLAT_MINI = replace(MINI, gel=replace(MINI.gel, dome_radii=None))
STIFF_MINI = replace(MINI, gel=replace(MINI.gel, youngs_modulus=2 * MINI.gel.youngs_modulus))


def each(names, long=("soft",)):
    """Parameters for pytest. The soft gel is always long, since Newton's kernels take minutes to compile."""
    return [pytest.param(name, marks=[pytest.mark.long] * (name in long)) for name in names]


def physics_cfg(physics, **options):
    return getattr(tactlab, f"{physics.title()}GelCfg")(**options)


def sensor(physics, path, gel=None, **options):
    """The config of a sensor at a path in each environment. `gel` holds the options of its physics."""
    cfg = physics_cfg(physics, **(gel or {}))
    return tactlab.TactileSensorCfg(prim_path="{ENV_REGEX_NS}/" + path, physics=cfg, **options)


def bench_sensor(physics, path, gel=None, **options):
    """The same with a small image and a coarse mesh, which are quick."""
    coarse = {"cell_size": 2e-3} if physics == "gipc" else {}
    return sensor(physics, path, coarse | (gel or {}), resolution=(160, 120), **options)


@contextmanager
def open_gel_bench(physics, folder, objects=None, **more):
    """A scale under another robot's finger, a probe and a gripper, in two environments, with weights to put on them."""
    members = {
        "scale": scale(folder, (0, 0, TOP)),
        "finger": finger(folder, (0, 0, TOP + 0.105)),
        "probe": probe(folder, (0.3, 0, 0.01)),
        "gripper": gripper(folder, JAWS, opening=0.02),
        "stud": stud((0.4, 0, 0)),
        "top": bench_sensor(physics, "scale/sensor"),
        "tip": bench_sensor(physics, "probe/sensor"),
        "left": bench_sensor(physics, "gripper/left_sensor"),
        "right": bench_sensor(physics, "gripper/right_sensor"),
    }
    if physics == "soft":  # Each further body slows Newton down.
        del members["finger"]
    layer = physics in LAYER_GELS
    with open_bench(members | more, weights(layer) | (objects or {}), 2, 0.01 if layer else 1 / 60) as bench:
        bench.physics, bench.untouched = physics, reading(bench["top"])
        bench.settling = 0.15 if physics == "gipc" else 0.4  # How long a weight takes to come to rest [s].
        yield bench


def weights(round_ones):
    """Three weights, whose centres are 4 mm above their feet, and a ball and a cube of 50 g to grip."""
    blocks = {
        "mass_10g": solid(sim_utils.CuboidCfg, 0.01, size=(5e-3, 5e-3, 8e-3)),
        "mass_100g": solid(sim_utils.CuboidCfg, 0.1, size=(7e-3, 5e-3, 8e-3)),
        "mass_1kg": solid(sim_utils.CuboidCfg, 1.0, size=(0.012, 0.012, 8e-3)),
        "ball": solid(sim_utils.SphereCfg, 0.05, radius=0.01),
        "cube": solid(sim_utils.CuboidCfg, 0.05, size=(0.02,) * 3),
    }
    if round_ones:
        blocks["mass_10g"] = solid(sim_utils.SphereCfg, 0.01, radius=4e-3)
        blocks["mass_1kg"] = solid(sim_utils.CylinderCfg, 1.0, radius=6e-3, height=8e-3)
    return blocks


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


def rest_on_scale(bench, name, height):
    bench.place(name, (0, 0, TOP + height))
    bench.run(bench.settling)
    return bench["top"].data


def grip(bench, force, name="cube", seconds=0.3):
    """Close on an object with one force [N], or with one for each environment."""
    bench.place(name, JAWS)
    squeeze(bench, force)
    bench.run(seconds)


def hold(bench, force):
    """Grip an object of 50 g until it settles, and return its name. PhysX's pad shares only a ball's weight well."""
    name, seconds = ("ball", 0.4) if bench.physics in LAYER_GELS else ("cube", 0.3)
    grip(bench, force, name, seconds)
    return name
