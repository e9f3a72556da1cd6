"""Builds the `tactlab_gipc.Simulation` that `World` steps, from the bodies that `SceneScan` found."""

from itertools import combinations
from typing import Any

import numpy as np
import torch

from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import add_gel, contact_distance, surface_of
from tactlab.lab import poses
from tactlab.lab.gipc.asset_arrays import to_numpy
from tactlab.lab.gipc.bodies import Body, Kind, can_touch
from tactlab.lab.gipc.cable_line import CableLine
from tactlab_gipc import Scene, Settings, Simulation

PARKING_HEIGHT = 1e3
"""The height of the lowest parked body [m]."""
LINK_MASS, FRAME_MASS = 0.02, 1e-4
"""A link's inertia is in its drive. It needs a token mass [kg], from which the solver scales its rigid contacts."""


def build_solver(bodies: list[Body], gravity: tuple[float, float, float]) -> tuple[Simulation, dict]:
    """Make the simulation, with every body parked far above the scene, one over another.

    Returns:
        The simulation, and by sensor path each gel's vertices at rest in the sensor frame [m], shape (V, 3).
    """
    scene, rest, height = Scene(gravity), {}, PARKING_HEIGHT
    for body in bodies:
        if not body.is_frame:
            body.parked = poses.at([0, 0, height - body.bounds[0, 2]])
            height += np.ptp(body.bounds[:, 2]) + 1
        try:
            if body.solid:
                _add_solid(scene, body)
            elif body.gel:
                rest[body.gel.path] = _add_gel(scene, body)
            elif body.shape:
                _add_rigid(scene, body)
        except (ValueError, IndexError) as error:
            raise TactLabError(f"The GIPC solver can't take {body.name}: {error}.") from error
    for a, b in combinations(bodies, 2):
        if not can_touch(a, b):
            scene.ignore_contact(a.contact_name, b.contact_name)

    gaps = [contact_distance(body.gel.spec) for body in bodies if body.gel]
    settings = Settings(contact_distance=min(gaps, default=None))
    solver = Simulation(scene, len(bodies[0].exists), threads=torch.get_num_threads(), settings=settings)
    for body in bodies:
        if body.gel:
            solver.set_pose(body.name, body.parked)
    return solver, rest


def _add_gel(scene: Scene, body: Body) -> np.ndarray:
    assert body.gel
    gel = body.gel
    _add_rigid(scene, body, poses.IDENTITY)
    return add_gel(
        scene, body.contact_name, gel.spec, gel.mesh, body.name, friction=gel.friction, attached=gel.attached
    )


def _add_solid(scene: Scene, body: Body) -> None:
    assert body.solid
    solid, mesh = body.solid, body.solid.mesh
    options: dict[str, Any] = {"pose": body.parked, "friction": solid.friction, "gravity": solid.gravity}
    if isinstance(mesh, CableLine):
        scene.add_cable(
            body.name, mesh.vertices, mesh.radius, solid.material, bending_share=mesh.bending_share, **options
        )
    else:
        scene.add_soft(body.name, mesh, solid.material, **options)
    for anchor, frame in zip(solid.anchors, body.frames, strict=True):
        frame.parked = poses.compose(body.parked, anchor.pose)
        _add_rigid(scene, frame)
        scene.attach(frame.name, body.name, anchor.vertices, frame.name)


def _add_rigid(scene: Scene, body: Body, pose: np.ndarray | None = None) -> None:
    name, pose = body.name, body.parked if pose is None else pose
    surface = surface_of(body.shape) if body.shape else (None, None)
    if body.kind == Kind.FIXED:
        scene.add_static(name, *surface, pose=pose)
    elif body.kind == Kind.KINEMATIC:
        scene.add_kinematic(name, *surface, pose=pose)
    else:
        # A free body is given its true mass each time that it enters.
        mass, centre = LINK_MASS if body.shape else FRAME_MASS, np.zeros(3)
        if body.kind == Kind.FREE:
            centre = to_numpy(body.asset.data.body_com_pos_b)[body.exists.argmax(), body.index]
        inertia = 1e-5 * mass * np.eye(3)
        scene.add_dynamic(name, *surface, mass=mass, inertia=inertia, center_of_mass=centre, pose=pose, gravity=False)
