"""Stand a lying block up against a wall with one fingertip, by optimising the path that a spring pulls it along."""

import numpy as np
import torch
import trimesh
from _motion import FINGERTIP, Problem, add_fingertip, between, main, output_file, planar_pose

from tactlab_gipc import Scene, Settings
from tactlab_gipc.autograd import DifferentiableSimulation

LENGTH, HEIGHT, STEPS, GAP = 0.026, 0.014, 36, 5e-5
START = torch.tensor([LENGTH + 2 * GAP, HEIGHT / 2, -np.pi / 2])


def play(sim, moves):
    """Pull the finger along a path. Yield each step's loss and the block's angle [°].

    Each row of `moves` takes the path from one knot to the next: along x and z [cm], and about y [rad / 2].
    """
    knots = torch.cat([torch.zeros(1, 3), moves.view(-1, 3)]).cumsum(0) * torch.tensor([0.01, 0.01, 0.5])
    sim.reset(poses={"finger": planar_pose(*START)})
    wanted = np.linspace(0, 100, STEPS).clip(max=90)
    for waypoint, goal in zip(START + between(knots, STEPS), wanted, strict=True):
        sim.set_target("finger", planar_pose(*(waypoint - torch.tensor([0.002, 0, 0]))))
        sim.step(0.03)
        quaternion = sim.pose("object")[0, 3:]
        angle = torch.rad2deg(-2 * torch.atan(quaternion[1] / quaternion[3]))
        yield ((angle - goal) / 90).square(), angle


def problem():
    """Build the floor, wall, block and fingertip, with a path that stays in place as the first guess."""
    block, scene = trimesh.creation.box((LENGTH, 0.014, HEIGHT)), Scene()
    floor = trimesh.creation.box(bounds=[(-0.004, -0.02, -0.004), (0.05, 0.02, 0)])
    wall = trimesh.creation.box(bounds=[(-0.004, -0.02, 0), (0, 0.02, 0.04)])
    for name, mesh in [("floor", floor), ("wall", wall)]:
        scene.add_static(name, mesh.vertices, mesh.faces, friction=0.0)
    place = planar_pose(LENGTH / 2 + GAP, HEIGHT / 2 + GAP, 0).numpy()
    scene.add_dynamic("object", block.vertices, block.faces, mass=0.02, pose=place, friction=0.2)
    scene.add_dynamic("finger", mass=0.01, inertia=1e-6 * np.eye(3), gravity=False)
    add_fingertip(scene, "gel", "finger", friction=1.6)
    sim = DifferentiableSimulation(scene, settings=Settings(contact_distance=2 * GAP))
    sim.plain.set_drive("finger", np.diag([200, 200, 200, 1, 1, 1]))
    faces = {"floor": floor.faces, "wall": wall.faces, "object": block.faces, "gel": FINGERTIP.surface()}
    return Problem(sim, play, np.zeros(4 * 3), "The block's angle [°]", faces, (-4, 38, -4, 40))


if __name__ == "__main__":
    main(problem(), output_file(__file__, __doc__))
