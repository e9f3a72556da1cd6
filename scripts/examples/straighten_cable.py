"""Straighten a cable that hangs from a wall, by optimising how two gels pinch it and slide along it."""

import numpy as np
import torch
import trimesh
from _motion import Task, add_fingertip, gif_in, length, motion_options, solve
from _motion_film import Drawing

from tactlab import MotionProblem
from tactlab_gipc import Material, Scene, Simulation, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

LENGTH, RADIUS, FIRST, GAP = 0.08, 0.0015, 0.014, 1e-4  # The gels start FIRST from the wall [m].
FORCE, FRICTION = 0.5, 0.5  # The pinch that the tactile loss asks for [N].
PAD = pad_mesh((0.012, 0.016, 0.004), (4, 6, 1), lambda x, y: -(x**2) / 0.04)
SIDES = {"left": 1, "right": -1}
STRAIGHT = np.linspace(0, LENGTH, 21)[:, None] * [1, 0, 0]


def hanging(points):
    """Build a scene of a cable along these points, with one end in the wall."""
    scene = Scene()
    scene.add_cable("object", points, RADIUS, Material(2e7), bending_share=0.05, friction=FRICTION)
    wall = trimesh.creation.box(bounds=[(-0.006, -0.01, -0.06), (0, 0.01, 0.02)])
    scene.add_static("wall", wall.vertices, wall.faces)
    scene.attach("root", "object", [0, 1], "wall")
    return scene, wall.faces


def finger_poses(x, z, squeeze):
    """Return each finger's pose, for a place of the hand and how far each gel is closed past first touch [m]."""
    x, z, squeeze = (torch.as_tensor(value, dtype=torch.float64) for value in (x, z, squeeze))
    turns = {name: torch.tensor([side, 0, 0, 1], dtype=torch.float64) / 2**0.5 for name, side in SIDES.items()}
    return {
        name: torch.cat([torch.stack([x, side * (RADIUS - squeeze), z]), turns[name]]) for name, side in SIDES.items()
    }


def targets(controls, phase):
    """Place the hand. The controls are its speed along the wall's normal, its height [5 mm], and its squeeze."""
    travel = 0.06 * (2 * controls[0] - 2).sigmoid() * phase  # Neither into the wall nor off the cable's end.
    return finger_poses(FIRST + travel, 5e-3 * controls[1], 1.2e-3 * controls[2].sigmoid())


def offsets(sim):
    """Return each point's offset from the level, straight cable [m], shape (V, 3)."""
    return sim.vertices("object")[0] - torch.from_numpy(STRAIGHT)


def deviation(sim):
    """Return the greatest of those offsets [mm]."""
    return 1e3 * offsets(sim).norm(dim=1).max()


def task(touch=True):
    """Let the cable droop, and put the gels around it near the wall. In the first guess they hardly slide."""
    settling = Simulation(hanging(STRAIGHT)[0])
    for _ in range(20):
        settling.step(0.2)
    scene, wall = hanging(settling.vertices("object")[0])
    for name, pose in finger_poses(FIRST, 0, -GAP).items():
        scene.add_kinematic(name, pose=pose.numpy())
        add_fingertip(scene, f"{name}_gel", name, pose, FRICTION, PAD)
    scene.ignore_contact("left_gel", "right_gel")

    def felt(sim):
        """Return the pinch [N], and how far above the gel's centre it acts [m]."""
        pressure = sim.contact_forces("left_gel")[0, :, 1]
        return pressure.sum(), pressure @ torch.from_numpy(PAD.vertices[:, 1]) / length(pressure.sum()[None], 0.01)

    def loss(sim, phase):
        pinch, place = felt(sim)
        crooked = phase**4 * length(offsets(sim), 2e-4).mean() / 2e-3
        return crooked + touch * 0.1 * ((pinch / FORCE - 1).square() + (place / 2e-3).square())

    problem = MotionProblem(DifferentiableSimulation(scene), targets, loss, dt=0.1)

    def score(plan):
        peak = max(float(felt(problem.sim)[0]) for _ in problem.play(plan))
        return {"deviation_mm": float(deviation(problem.sim)), "peak_force_n": peak}

    bodies = {"wall": wall, "left_gel": PAD.surface(), "object": RADIUS}
    return Task(problem, np.zeros((4, 3)), score, Drawing(bodies, (-6, 90, -62, 22), "Off straight [mm]", deviation))


if __name__ == "__main__":
    args = motion_options(__doc__).parse_args()
    solve(task(args.touch), gif_in(args.out, __file__))
