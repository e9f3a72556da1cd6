"""Stand a lying block up against a wall with one fingertip, by optimising the path that a spring pulls it along."""

import numpy as np
import torch
import trimesh
from _motion import FINGERTIP, Task, add_fingertip, gif_in, length, motion_options, planar_pose, solve
from _motion_film import Drawing

from tactlab import MotionProblem
from tactlab_gipc import Scene, Settings
from tactlab_gipc.autograd import DifferentiableSimulation

LENGTH, HEIGHT, GAP = 0.026, 0.014, 5e-5  # [m]
FORCE = 0.5  # The push that the tactile loss asks for [N].
START = torch.tensor([LENGTH + 2 * GAP, HEIGHT / 2, -np.pi / 2], dtype=torch.float64)


def targets(controls, phase):
    """Pull the finger 2 mm into the block, and by the controls further: along x and z [cm], and about y [rad / 2]."""
    moves = controls * torch.tensor([0.01, 0.01, 0.5]) * (0.25 + 1.75 * phase)
    return {"finger": planar_pose(*(START + moves - torch.tensor([0.002, 0, 0])))}


def angle(sim):
    """Return how far the block has been tipped up [°]."""
    quaternion = sim.pose("object")[0, 3:]
    return torch.rad2deg(-2 * torch.atan(quaternion[1] / quaternion[3]))


def task(touch=True):
    """Build the floor, wall, block and fingertip, with a path that stays in place as the first guess."""
    block, scene = trimesh.creation.box((LENGTH, 0.014, HEIGHT)), Scene()
    floor = trimesh.creation.box(bounds=[(-0.004, -0.02, -0.004), (0.05, 0.02, 0)])
    wall = trimesh.creation.box(bounds=[(-0.004, -0.02, 0), (0, 0.02, 0.04)])
    for name, mesh in [("floor", floor), ("wall", wall)]:
        scene.add_static(name, mesh.vertices, mesh.faces, friction=0.0)
    place = planar_pose(LENGTH / 2 + GAP, HEIGHT / 2 + GAP, 0).numpy()
    scene.add_dynamic("object", block.vertices, block.faces, mass=0.02, pose=place, friction=0.2)
    scene.add_dynamic("finger", mass=0.01, inertia=1e-6 * np.eye(3), pose=planar_pose(*START).numpy(), gravity=False)
    add_fingertip(scene, "gel", "finger", planar_pose(*START), friction=1.6)
    sim = DifferentiableSimulation(scene, settings=Settings(contact_distance=2 * GAP))
    sim.plain.set_drive("finger", np.diag([200, 200, 200, 1, 1, 1]))

    def push(sim):
        return length(sim.contact_wrench("gel")[0, :3], 0.01)

    def loss(sim, phase):
        return ((angle(sim) - min(100 * phase, 90)) / 90).square() + touch * 0.01 * (push(sim) / FORCE - 1).square()

    problem = MotionProblem(sim, targets, loss, steps=36, dt=0.03)

    def score(plan):
        peak = max(float(push(sim)) for _ in problem.play(plan))
        return {"angle_deg": float(angle(sim)), "peak_force_n": peak}

    bodies = {"floor": floor.faces, "wall": wall.faces, "object": block.faces, "gel": FINGERTIP.surface()}
    return Task(problem, np.zeros((5, 3)), score, Drawing(bodies, (-4, 38, -4, 40), "The block's angle [°]", angle))


if __name__ == "__main__":
    args = motion_options(__doc__).parse_args()
    solve(task(args.touch), gif_in(args.out, __file__))
