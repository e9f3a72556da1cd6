"""The members as bodies of a GIPC simulation. They start parked, one above another."""

from itertools import combinations

import numpy as np
import torch

from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import add_gel, contact_distance, surface_of
from tactlab.lab import poses
from tactlab.lab.gipc.assets import fetch
from tactlab.lab.gipc.bodies import Kind, Member, can_touch
from tactlab_gipc import Scene, Settings, Simulation

PARKING = 1e3
"""The height of the lowest parked body [m]."""
LINK_MASS, FRAME_MASS = 0.02, 1e-4
"""A link's inertia is in its drive. It needs a token mass [kg], from which the solver scales its rigid contacts."""


def build_solver(members: list[Member], gravity: tuple[float, float, float]) -> tuple[Simulation, dict]:
    """The simulation, and each gel's vertices at rest in its sensor's frame."""
    scene, rest, height = Scene(gravity), {}, PARKING
    for member in members:
        if not member.is_frame:
            member.parked = poses.at([0, 0, height - member.bounds[0, 2]])
            height += np.ptp(member.bounds[:, 2]) + 1
        try:
            if member.solid:
                _add_solid(scene, member)
            elif member.gel:
                rest[member.gel.path] = _add_gel(scene, member)
            elif member.shape:
                _add_rigid(scene, member)
        except (ValueError, IndexError) as error:
            raise TactLabError(f"The GIPC solver can't take {member.name}: {error}.") from error
    for a, b in combinations(members, 2):
        if not can_touch(a, b):
            scene.ignore_contact(a.body, b.body)

    gaps = [contact_distance(member.gel.spec) for member in members if member.gel]
    settings = Settings(contact_distance=min(gaps, default=None))
    solver = Simulation(scene, len(members[0].exists), threads=torch.get_num_threads(), settings=settings)
    for member in members:
        if member.shape:
            solver.set_friction(member.name, *member.friction.T)
        if member.gel:
            solver.set_pose(member.name, member.parked)
    return solver, rest


def _add_gel(scene: Scene, member: Member) -> np.ndarray:
    assert member.gel
    gel = member.gel
    _add_rigid(scene, member, poses.IDENTITY)
    return add_gel(scene, member.body, gel.spec, gel.mesh, member.name, friction=gel.friction, attached=gel.attached)


def _add_solid(scene: Scene, member: Member) -> None:
    assert member.solid
    solid = member.solid
    scene.add_soft(
        member.name, solid.mesh, solid.material, pose=member.parked, friction=solid.friction, gravity=solid.gravity
    )
    for anchor, frame in zip(solid.anchors, member.frames, strict=True):
        frame.parked = poses.compose(member.parked, anchor.pose)
        _add_rigid(scene, frame)
        scene.attach(frame.name, member.name, anchor.vertices, frame.name)


def _add_rigid(scene: Scene, member: Member, pose: np.ndarray | None = None) -> None:
    name, pose = member.name, member.parked if pose is None else pose
    surface = surface_of(member.shape) if member.shape else (None, None)
    if member.kind == Kind.FIXED:
        scene.add_static(name, *surface, pose=pose)
    elif member.kind == Kind.DRIVEN:
        scene.add_kinematic(name, *surface, pose=pose)
    else:
        # A free body is given its true mass each time that it enters.
        mass, centre = LINK_MASS if member.shape else FRAME_MASS, np.zeros(3)
        if member.kind == Kind.FREE:
            centre = fetch(member.asset.data.body_com_pos_b)[member.exists.argmax(), member.index]
        inertia = 1e-5 * mass * np.eye(3)
        scene.add_dynamic(name, *surface, mass=mass, inertia=inertia, center_of_mass=centre, pose=pose, gravity=False)
