"""Lift a soft block between two fingertips, with the least squeeze that holds it."""

import numpy as np
import trimesh
from _motion import FINGERTIP, Problem, add_fingertip, between, main, output_file, planar_pose

from tactlab_gipc import Material, Scene, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

SIDE, LIFT, FRICTION, DENSITY, STEPS = 0.016, 0.008, 0.5, 1100, 24
WEIGHT = 9.81 * DENSITY * SIDE**3
SIDES = {"left": -1, "right": 1}


def finger_pose(side, squeeze, height):
    """Return the pose of the finger on `side` (-1 or 1), closed by `squeeze` past first touch and raised [m]."""
    return planar_pose(side * (SIDE / 2 + 5e-5 - squeeze), SIDE / 2 + height, -side * np.pi / 2)


def play(sim, squeezes):
    """Lift the block. Yield each step's loss, and the grip force over the least that Coulomb friction needs.

    `squeezes` are the knots of how far each finger closes past first touch [mm], as logarithms.
    """
    sim.reset(poses={name: finger_pose(side, 0, 0) for name, side in SIDES.items()})
    resting = sim.vertices("object")[0, :, 2].mean()
    heights = LIFT * (1 - np.cos(np.linspace(-0.4, 3.6, STEPS).clip(0, np.pi))) / 2
    for squeeze, height in zip(1e-3 * between(squeezes, STEPS).exp(), heights, strict=True):
        for name, side in SIDES.items():
            sim.set_target(name, finger_pose(side, squeeze, height))
        sim.step(0.02)
        force = sim.contact_wrench("right_gel")[0, 0]
        lag = height - (sim.vertices("object")[0, :, 2].mean() - resting)
        yield force / WEIGHT + (lag / 1e-3).square().log1p(), force * 2 * FRICTION / WEIGHT


def problem():
    """Build the table, the block and two fingertips, with a hard squeeze as the first guess."""
    block, scene = pad_mesh((SIDE, SIDE, SIDE), (2, 2, 2)), Scene()
    table = trimesh.creation.box(bounds=[(-0.03, -0.02, -0.004), (0.03, 0.02, 0)])
    scene.add_static("table", table.vertices, table.faces, friction=FRICTION)
    place = planar_pose(0, SIDE + 2e-5, 0).numpy()
    scene.add_soft("object", block, Material(1e4, 0.3, DENSITY), pose=place, friction=FRICTION, self_contact=False)
    for name in SIDES:
        scene.add_kinematic(name)
        add_fingertip(scene, f"{name}_gel", name, FRICTION)
    faces = {"table": table.faces, "object": block.surface()} | {f"{name}_gel": FINGERTIP.surface() for name in SIDES}
    reading = "Squeeze over Coulomb's least"
    return Problem(DifferentiableSimulation(scene), play, np.full(5, 0.7), reading, faces, (-17, 17, -4, 30))


if __name__ == "__main__":
    main(problem(), output_file(__file__, __doc__))
