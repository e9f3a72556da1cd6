"""Slide a fingertip over a wavy surface at a constant force, by optimising the height of its path."""

import numpy as np
from _motion import FINGERTIP, Problem, add_fingertip, between, main, output_file, planar_pose

from tactlab_gipc import Scene, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

FORCE, LENGTH, STEPS = 1.0, 0.024, 30


def play(sim, heights):
    """Slide along a path whose knots are at `heights` [mm]. Yield each step's squared force error and force [N]."""
    sim.reset(poses={"finger": planar_pose(-LENGTH / 2, 0.001, np.pi)})
    for x, height in zip(np.linspace(-LENGTH / 2, LENGTH / 2, STEPS), between(heights, STEPS), strict=True):
        sim.set_target("finger", planar_pose(x, 1e-3 * height, np.pi))
        sim.step(0.02)
        force = sim.contact_wrench("gel")[0, 2]
        yield (force - FORCE).square(), force


def problem():
    """Build the wavy surface and the fingertip, with a level path as the first guess."""
    ground = pad_mesh((0.04, 0.016, 0.004), (20, 2, 1), lambda x, y: 6e-4 * np.sin(2 * np.pi * x / 0.03))
    scene = Scene()
    scene.add_static("ground", ground.vertices, ground.surface(), friction=0.2)
    scene.add_kinematic("finger")
    add_fingertip(scene, "gel", "finger", friction=0.2)
    faces = {"ground": ground.surface(), "gel": FINGERTIP.surface()}
    return Problem(
        DifferentiableSimulation(scene), play, np.full(10, -0.9), "Normal force [N]", faces, (-20, 20, -8, 14)
    )


if __name__ == "__main__":
    main(problem(), output_file(__file__, __doc__))
