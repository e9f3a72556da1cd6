"""Slide a fingertip over a wavy surface to a goal at a constant force, by optimising its path."""

import numpy as np
import torch
from _motion import FINGERTIP, Task, add_fingertip, gif_in, motion_options, planar_pose, solve
from _motion_film import Drawing

from tactlab import MotionProblem
from tactlab_gipc import Scene, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

FORCE, LENGTH, DEPTH = 1.0, 0.024, 9e-4  # [N], [m], [m]


def height(x):
    """Return the surface's height [m] at x [m]."""
    return 6e-4 * np.sin(2 * np.pi * x / 0.03)


def targets(controls, phase):
    """Place the finger. The controls are how far it is ahead of an even pace [5 mm], and its height [mm]."""
    return {"finger": planar_pose(LENGTH * (phase - 0.5) + 5e-3 * controls[0], 1e-3 * controls[1], np.pi)}


def force(sim):
    """Return the normal force on the gel [N]."""
    return sim.contact_wrench("gel")[0, 2]


def task(touch=True):
    """Build the surface and the fingertip, with a level path as the first guess."""
    ground, scene = pad_mesh((0.06, 0.016, 0.004), (30, 2, 1), lambda x, y: height(x)), Scene()
    scene.add_static("ground", ground.vertices, ground.surface(), friction=0.2)
    above = planar_pose(-LENGTH / 2, 0.001, np.pi)
    scene.add_kinematic("finger", pose=above.numpy())
    add_fingertip(scene, "gel", "finger", above, friction=0.2)
    goal = torch.tensor([LENGTH / 2, 0, height(LENGTH / 2) - DEPTH])

    def loss(sim, phase):
        place = sim.pose("finger")[0, :3]
        behind = (place[0] / LENGTH + 0.5 - phase).square() + (phase == 1) * ((place - goal) / 2e-3).square().sum()
        return behind + touch * (force(sim) / FORCE - 1).square()

    problem = MotionProblem(DifferentiableSimulation(scene), targets, loss)

    def score(plan):
        x, forces = np.array([(problem.sim.pose("finger")[0, 0], force(problem.sim)) for _ in problem.play(plan)]).T
        steady = np.abs(forces / FORCE - 1) < 0.1
        return {
            "steady_travel_mm": 1e3 * np.diff(x)[steady[1:]].sum(),
            "force_error_n": np.sqrt(np.mean((forces - FORCE) ** 2)),
        }

    drawing = Drawing(
        {"ground": ground.surface(), "gel": FINGERTIP.surface()}, (-20, 20, -8, 14), "Normal force [N]", force
    )
    return Task(problem, np.tile([0, -1e3 * DEPTH], (10, 1)), score, drawing)


if __name__ == "__main__":
    args = motion_options(__doc__).parse_args()
    solve(task(args.touch), gif_in(args.out, __file__))
