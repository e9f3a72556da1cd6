"""Bodies and small scenes that the solver's tests share."""

import ipctk
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from tactlab_gipc import Material, Scene, Simulation, TetMesh, pad_mesh

PAD = (25.25e-3, 20.75e-3, 4e-3)
GEL = Material(youngs_modulus=2 * 0.145e6 * 1.49, poisson_ratio=0.49)
GAP = 5e-5
G = 9.81


def pose(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
    return np.array([x, y, z, *Rotation.from_rotvec(turn).as_quat()])


def ball(radius, subdivisions=2):
    mesh = trimesh.creation.icosphere(subdivisions, radius)
    return mesh.vertices, mesh.faces


def box(*extents):
    mesh = trimesh.creation.box(extents)
    return mesh.vertices, mesh.faces


def table(half=1.0):
    """Two open triangles at z = 0."""
    return half * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]), np.array([[0, 1, 2], [0, 2, 3]])


def lowest(mesh, axis=2):
    return np.flatnonzero(mesh.vertices[:, axis] < mesh.vertices[:, axis].min() + 1e-9)


def gel_scene(mesh=None, material=GEL, gravity=0.0, friction=1.0, skin=False):
    """A gel, face up at z = 0, on a kinematic case."""
    mesh = pad_mesh(PAD, (8, 6, 2)) if mesh is None else mesh
    scene = Scene(gravity=(0, 0, -gravity))
    face = np.flatnonzero(mesh.vertices[:, 2] > -1e-9) if skin else None
    scene.add_soft("gel", mesh, material, friction=friction, skin=face)
    scene.add_kinematic("case")
    scene.attach("base", "gel", lowest(mesh), "case")
    return scene, mesh


def press_scene(mesh=None, material=GEL, radius=4e-3, friction=1.0, subdivisions=2, skin=False):
    """That gel under a kinematic ball, whose frame is at its lowest point."""
    scene, mesh = gel_scene(mesh, material, friction=friction, skin=skin)
    vertices, faces = ball(radius, subdivisions)
    scene.add_kinematic("ball", vertices + np.array([0, 0, radius]), faces, pose=pose(z=GAP), friction=friction)
    return scene, mesh


def step(sim, dt=0.02, count=1, watch=None):
    for _ in range(count):
        assert sim.step(dt).converged.all()
        if watch:
            watch()


def move(sim, body, goal, steps, dt=0.02, watch=None):
    """Carries a kinematic body along a straight line."""
    for position in np.linspace(sim.pose(body)[0, :3], goal, steps + 1)[1:]:
        sim.set_target(body, [*position, *sim.pose(body)[0, 3:]])
        step(sim, dt, watch=watch)


def pressed(depth=1e-3, num_envs=1, **scene):
    sim = Simulation(press_scene(**scene)[0], num_envs)
    move(sim, "ball", (0, 0, -depth), 4)
    return sim


def collision_mesh(sim, surfaces):
    """ipctk's view of some bodies, given as {name: faces}, and a function that reads their vertices."""
    starts = np.cumsum([0] + [sim.vertices(name).shape[1] for name in surfaces])
    faces = np.vstack([faces + start for faces, start in zip(surfaces.values(), starts, strict=False)]).astype(np.int32)

    def everything():
        return np.vstack([sim.vertices(name)[0] for name in surfaces])

    mesh = ipctk.CollisionMesh.build_from_full_mesh(everything(), ipctk.edges(faces), faces)
    return mesh, lambda: mesh.vertices(everything())


def watchman(sim, **bodies):
    """A check that ipctk finds no intersection, and that nothing is inverted. Each body is a TetMesh or faces."""
    solids = {name: body for name, body in bodies.items() if isinstance(body, TetMesh)}
    mesh, vertices = collision_mesh(sim, bodies | {name: solid.surface() for name, solid in solids.items()})

    def watch():
        assert not ipctk.has_intersections(mesh, vertices())
        for name, solid in solids.items():
            assert TetMesh(sim.vertices(name)[0], solid.tets).volumes().min() > 0

    return watch
