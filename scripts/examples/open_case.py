"""Open the sprung lid of a case with a fingertip under its lip, by optimising the path that a spring pulls it along."""

import numpy as np
import torch
import trimesh
from _motion import FINGERTIP, Task, add_fingertip, gif_in, length, motion_options, planar_pose, solve
from _motion_film import Drawing

from tactlab import MotionProblem
from tactlab_gipc import Scene, Settings
from tactlab_gipc.autograd import DifferentiableSimulation

CASE, LID, GAP = 0.024, 0.04, 5e-5  # Their lengths from the hinge [m].
GOAL, FORCE = 70, 0.3  # [°], and the push that the tactile loss asks for [N].
START = torch.tensor([LID - 0.006, -GAP, 0], dtype=torch.float64)


def targets(controls, phase):
    """Pull the finger 2 mm up, and by the controls further: along x and z [cm], and about y [rad / 2]."""
    moves = controls * torch.tensor([0.01, 0.01, 0.5]) * (0.25 + 1.75 * phase)
    return {"finger": planar_pose(*(START + moves + torch.tensor([0, 0.002, 0])))}


def angle(sim):
    """Return how far the lid is open [°]."""
    return torch.rad2deg(sim.joint_position("object")[0])


def task(touch=True):
    """Build the case, its lid and the fingertip, with a path that stays in place as the first guess."""
    case = trimesh.creation.box(bounds=[(0, -0.012, -0.014), (CASE, 0.012, -2 * GAP)])
    lid, scene = trimesh.creation.box(bounds=[(0, -0.012, 0), (LID, 0.012, 0.003)]), Scene()
    scene.add_static("case", case.vertices, case.faces, friction=0.5)
    scene.add_dynamic("object", lid.vertices, lid.faces, mass=0.02, friction=0.5)
    scene.add_hinge("object", "case", (0, 0, 0), (0, -1, 0), limits=(0, 2), stiffness=5e-3, damping=5e-4, target=-0.5)
    scene.add_dynamic("finger", mass=0.01, inertia=1e-6 * np.eye(3), pose=planar_pose(*START).numpy(), gravity=False)
    add_fingertip(scene, "gel", "finger", planar_pose(*START), friction=1.0)
    sim = DifferentiableSimulation(scene, settings=Settings(contact_distance=2 * GAP))
    sim.plain.set_drive("finger", np.diag([200, 200, 200, 1, 1, 1]))

    def push(sim):
        return length(sim.contact_wrench("gel")[0, :3], 0.01)

    def loss(sim, phase):
        return (angle(sim) / GOAL - min(1.1 * phase, 1)).square() + touch * 0.01 * (push(sim) / FORCE - 1).square()

    problem = MotionProblem(sim, targets, loss, dt=0.03)

    def score(plan):
        peak = max(float(push(sim)) for _ in problem.play(plan))
        return {"angle_deg": float(angle(sim)), "peak_force_n": peak}

    bodies = {"case": case.faces, "object": lid.faces, "gel": FINGERTIP.surface()}
    return Task(problem, np.zeros((5, 3)), score, Drawing(bodies, (-8, 48, -16, 42), "The lid's angle [°]", angle))


if __name__ == "__main__":
    args = motion_options(__doc__).parse_args()
    solve(task(args.touch), gif_in(args.out, __file__))
