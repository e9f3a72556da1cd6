"""Lift a soft object between two fingertips without dropping or denting it, by optimising their squeeze and rise."""

from pathlib import Path

import numpy as np
import torch
import trimesh
from _motion import FINGERTIP, Task, add_fingertip, gif_in, length, motion_options, planar_pose, solve
from _motion_film import Drawing
from scipy.spatial.transform import Rotation

from tactlab import MotionProblem, Shape
from tactlab_gipc import Material, Scene, Simulation, pad_mesh, tetrahedralize
from tactlab_gipc.autograd import DifferentiableSimulation

SIZE, LIFT, GAP = 0.02, 0.008, 5e-5  # [m]
FRICTION, MODULUS, YIELD_STRESS = 0.5, 3e4, 1e3  # [1], [Pa], [Pa]
SPRING = 20.0  # Each finger is sprung, so the hand sets its force rather than its place [N/m].
CLOSING = 0.2  # The share of a trial before the lift.
SIDES = {"left": -1, "right": 1}


def solid(file):
    """Return a mesh file's object, or else a cube, scaled to SIZE and standing on the origin."""
    if file is None:
        mesh = pad_mesh((SIZE,) * 3, (4, 4, 4))
    else:
        corners = Shape.load(file, "m").triangles.reshape(-1, 3)
        corners = (corners * SIZE / np.ptp(corners, axis=0).max()).round(9)
        mesh = tetrahedralize(corners, np.arange(len(corners)).reshape(-1, 3), SIZE / 3, tolerance=SIZE / 30)
    low, high = mesh.vertices.min(0), mesh.vertices.max(0)
    return mesh._replace(vertices=mesh.vertices - [*(low + high)[:2] / 2, low[2] - GAP / 5])


def distortion(vertices, rest):
    """Return each vertex's offset from the rest shape, placed where it fits best [m], shape (V, 3)."""
    now, then = vertices - vertices.mean(0), torch.from_numpy(rest - rest.mean(0))
    left, _, right = torch.linalg.svd(then.T @ now.detach())  # The best turn has no gradient in the fit's error.
    return now - then @ left @ right


def lasting_dent(sim, mesh, material):
    """Return the deepest dent that the object would keep if it were let go now [m]."""
    if material.yield_stress is None:
        return 0.0
    scene = Scene(gravity=(0, 0, 0))
    scene.add_soft("object", mesh, material, self_contact=False)
    alone = Simulation(scene)
    alone.set_plastic_state("object", sim.plain.plastic_state("object"))
    alone.set_vertices("object", sim.plain.vertices("object"))
    for _ in range(10):
        alone.step(0.02)
    return float(distortion(torch.from_numpy(alone.vertices("object")[0]), mesh.vertices).norm(dim=1).max())


def rising(phase):
    """Return how much of the lift is due."""
    return max(phase - CLOSING, 0) / (1 - CLOSING)


def forces(sim, floor):
    """Return the normal and the shear force on each gel, of at least `floor` [N]. Each has shape (2,)."""
    felt = torch.cat([sim.contact_wrench(f"{name}_gel") for name in SIDES])
    return length(felt[:, :1], floor), length(felt[:, 1:3], floor)


def slip_since(sim):
    """Return a function that gives how far the points that are pressed now have slid over the gels by then [m]."""
    pairs = [pair for name in SIDES for pair in [("object", f"{name}_gel"), (f"{name}_gel", "object")]]
    shares = [np.linalg.norm(sim.contact_forces(*pair)[0], axis=1) + 1e-15 for pair in pairs]

    def apart():
        points = [share @ sim.vertices(body)[0] / share.sum() for (body, _), share in zip(pairs, shares, strict=True)]
        return np.subtract(points[::2], points[1::2])[:, 1:]

    first = apart()
    return lambda: np.linalg.norm(apart() - first, axis=1).mean()


def task(touch=True, file=None, plastic=False):
    """Build the table, the object and two fingertips. In the first guess they squeeze hard, and rise."""
    mesh, scene = solid(file), Scene()
    material = Material(MODULUS, 0.3, 1000, YIELD_STRESS if plastic else None, MODULUS / 10)
    table = trimesh.creation.box(bounds=[(-0.03, -0.02, -0.004), (0.03, 0.02, 0)])
    scene.add_static("table", table.vertices, table.faces, friction=FRICTION)
    scene.add_soft("object", mesh, material, friction=FRICTION, self_contact=False)
    half, level = mesh.vertices[:, 0].max() + GAP, mesh.vertices[:, 2].max() / 2
    weight, rest = 9.81 * 1000 * mesh.volumes().sum(), mesh.vertices.mean(0)

    def finger_poses(squeeze, rise):
        return {
            name: planar_pose(side * (half - squeeze), level + rise, -side * np.pi / 2) for name, side in SIDES.items()
        }

    def targets(controls, phase):
        """Close, then lift. The controls scale the squeeze, and put the hand ahead of an even rise [2 mm]."""
        squeeze = min(0.25 + 4 * phase, 1) * 4 * weight / SPRING * (controls[0] / 2).exp()
        return finger_poses(squeeze, rising(phase) * (LIFT + 2e-3 * controls[1]))

    for name, pose in finger_poses(0, 0).items():
        scene.add_kinematic(name, pose=pose.numpy())
        scene.add_dynamic(f"{name}_finger", mass=1e-3, inertia=1e-8 * np.eye(3), pose=pose.numpy(), gravity=False)
        scene.add_slider(f"{name}_finger", name, (1, 0, 0), stiffness=SPRING, damping=0.1)
        add_fingertip(scene, f"{name}_gel", f"{name}_finger", pose, FRICTION)

    def loss(sim, phase):
        vertices, (normal, shear) = sim.vertices("object")[0], forces(sim, 0.01 * weight)
        goal = torch.tensor(rest + np.array([0, 0, LIFT * rising(phase)]))
        position = 10 * ((vertices.mean(0) - goal) / LIFT).square().sum()
        shape = 0.1 * (distortion(vertices, mesh.vertices) / 1e-3).square().sum(1).mean()
        slip = (shear / (FRICTION * normal)).square().mean()
        squeeze = (normal * 2 * FRICTION / weight).square().mean()
        return position + shape + touch * 0.02 * (slip + 0.15 * squeeze)

    problem = MotionProblem(DifferentiableSimulation(scene), targets, loss, steps=24)

    def deformation(sim):
        """Return how far any vertex is from its place in the rest shape [mm]."""
        return 1e3 * distortion(sim.vertices("object")[0], mesh.vertices).norm(dim=1).max()

    def score(plan):
        sim, deformations = problem.sim, []
        for step, _ in enumerate(problem.play(plan)):
            deformations.append(float(deformation(sim)))
            if step == int(CLOSING * (problem.steps - 1)):
                slip = slip_since(sim.plain)
        end = sim.plain.vertices("object")[0]
        return {
            "miss_mm": 1e3 * float(np.linalg.norm(end.mean(0) - rest - [0, 0, LIFT])),
            "slip_mm": 1e3 * slip(),
            "turn_deg": np.degrees(Rotation.align_vectors(end - end.mean(0), mesh.vertices - rest)[0].magnitude()),
            "deformation_mm": max(deformations),
            "dent_mm": 1e3 * lasting_dent(sim, mesh, material),
        }

    bodies = {"table": table.faces, "object": mesh.surface()} | {f"{name}_gel": FINGERTIP.surface() for name in SIDES}
    return Task(problem, np.zeros((6, 2)), score, Drawing(bodies, (-19, 19, -4, 34), "Deformation [mm]", deformation))


if __name__ == "__main__":
    parser = motion_options(__doc__)
    parser.add_argument("mesh", nargs="?", type=Path, help=f"the object, which is scaled to {SIZE} m; default: a cube")
    parser.add_argument("--plastic", action="store_true", help="give it a yield stress, so that dents last")
    args = parser.parse_args()
    solve(task(args.touch, args.mesh, args.plastic), gif_in(args.out, __file__))
