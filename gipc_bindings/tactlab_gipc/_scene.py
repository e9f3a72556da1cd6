"""`Scene`, the description of one environment: its bodies, attachments and joints, and which pairs can touch."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from . import _core
from ._checks import Floats, Ints
from ._core import BodyKind
from ._joints import Joint, ancestors, checked_axis, checked_drive, checked_limits
from ._material import Material, material_rows
from ._rigid_mesh import mass_distribution, rigid_surface
from ._tet_mesh import TetMesh, checked

_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_KIND_NAMES = {
    BodyKind.soft: "soft",
    BodyKind.dynamic: "dynamic",
    BodyKind.kinematic: "kinematic",
    BodyKind.fixed: "static",
}
RIGID = (BodyKind.dynamic, BodyKind.kinematic, BodyKind.fixed)


@dataclass
class Body:
    """A scene's record of one body: its index, its compiled form, and what the checks need to know of it."""

    index: int
    core: _core.Body
    vertex_count: int
    has_surface: bool
    pose: Floats
    self_contact: bool = False
    plastic_tets: int = 0
    """How many tetrahedra it has, if it has a yield stress."""
    unit_inertia: Floats | None = None
    """A dynamic body's inertia over its mass [m²], shape (3, 3)."""


@dataclass(frozen=True)
class Attachment:
    """Vertices of the soft body named `soft` that are fixed to the rigid body named `parent`."""

    soft: str
    parent: str
    vertices: Ints


def find_body(bodies: dict[str, Body], name: str, kinds: Collection[BodyKind] = _KIND_NAMES) -> Body:
    """Look up a body by name, and check that it is of one of these kinds."""
    if name not in bodies:
        raise ValueError(f"there is no body {name!r}; the bodies are {list(bodies)}")
    body = bodies[name]
    if body.core.kind not in kinds:
        wanted = " or ".join(_KIND_NAMES[kind] for kind in kinds)
        raise ValueError(f"{name!r} is a {_KIND_NAMES[body.core.kind]} body, but this needs a {wanted} one")
    return body


class Scene:
    """The description of one environment: named bodies, each with a mesh in its own frame and a starting pose.

    A rigid body's mesh may be open, or absent: then the body is just a frame to attach to. Two bodies in contact use
    the mean of their friction coefficients. `dynamic_friction` defaults to `friction`, which is the static one.

    Args:
        gravity: [m/s²], shape (3,).
    """

    def __init__(self, gravity: ArrayLike = (0.0, 0.0, -9.81)):
        self._gravity = checks.reals(gravity, "gravity", (3,))
        self._bodies: dict[str, Body] = {}
        self._attachments: dict[str, Attachment] = {}
        self._joints: dict[str, Joint] = {}
        self._ignored: set[frozenset[str]] = set()

    def add_soft(
        self,
        name: str,
        mesh: TetMesh,
        material: Material,
        *,
        pose: ArrayLike = _IDENTITY,
        friction: float = 1.0,
        dynamic_friction: float | None = None,
        gravity: bool = True,
        self_contact: bool = True,
        volume_patches: bool = True,
        skin: ArrayLike | None = None,
    ) -> None:
        """Add a deformable body.

        Args:
            volume_patches: Keep the volume of small groups of tetrahedra rather than of each one. Without it, the
                elements are plain linear ones, which grow too stiff as Poisson's ratio nears 0.5.
            skin: Indices of vertices, shape (K,). The surface's triangles among them resist loss of area, so
                that they don't fold ahead of a sliding body and make its friction swing.
        """
        mesh = checked(mesh, name)
        solid = material_rows(material, name, 1)[0]
        body = self._body(name, BodyKind.soft, mesh.vertices, mesh.surface(), pose, friction, dynamic_friction)
        body.core.set_solid(mesh.tets.tolist(), bool(volume_patches))
        body.core.set_material(solid)
        body.plastic_tets = 0 if material.yield_stress is None else len(mesh.tets)
        if skin is not None:
            chosen, faces = checks.indices(skin, f"the skin of {name!r}", (None,), len(mesh.vertices)), mesh.surface()
            body.core.skin = faces[np.isin(faces, chosen).all(1)].tolist()
        body.core.centre = np.average(mesh.vertices[mesh.tets].mean(axis=1), axis=0, weights=mesh.volumes())
        body.core.gravity = self._gravity * bool(gravity)
        body.self_contact = bool(self_contact)
        self._bodies[name] = body

    def add_cable(
        self,
        name: str,
        points: ArrayLike,
        radius: float,
        material: Material,
        *,
        bending_share: float = 1.0,
        pose: ArrayLike = _IDENTITY,
        friction: float = 1.0,
        dynamic_friction: float | None = None,
        gravity: bool = True,
        self_contact: bool = True,
    ) -> None:
        """Add an elastic rod that is straight at rest. It counts as a soft body, whose vertices are `points`.

        Args:
            points: Its centre line at the start [m], shape (V, 3). Their distances are its segments' rest lengths.
            radius: [m]
            material: Only Young's modulus and the density count.
            bending_share: Its stiffness in bending over a solid rod's. Strands that slide on each other lower it.
        """
        line = checks.reals(points, f"the points of {name!r}", (None, 3))
        lengths, steps = np.linalg.norm(np.diff(line, axis=0), axis=1), np.diff(line, axis=0)
        if len(line) < 2 or lengths.min() <= 1e-9 * lengths.max():
            raise ValueError(f"the cable {name!r} needs two or more points, each apart from the next")
        if ((steps[1:] * steps[:-1]).sum(1) < -0.99 * lengths[1:] * lengths[:-1]).any():
            raise ValueError(f"the cable {name!r} doubles back on itself at a point")
        if material.yield_stress is not None:
            raise ValueError(f"the cable {name!r} is elastic, so its material can't have a yield stress")
        segments = np.arange(len(lengths))[:, None] + np.array([0, 1, 1])
        body = self._body(name, BodyKind.soft, line, segments, pose, friction, dynamic_friction)
        body.core.set_material(material_rows(material, name, 1)[0])
        body.core.thickness = checks.positive_number(radius, f"the radius of {name!r}")
        body.core.bending_share = checks.positive_number(bending_share, f"the bending share of {name!r}")
        body.core.centre = np.average(line[:-1] + steps / 2, axis=0, weights=lengths)
        body.core.gravity = self._gravity * bool(gravity)
        body.self_contact = bool(self_contact)
        self._bodies[name] = body

    def add_dynamic(
        self,
        name: str,
        vertices: ArrayLike | None = None,
        faces: ArrayLike | None = None,
        *,
        mass: float,
        inertia: ArrayLike | None = None,
        center_of_mass: ArrayLike | None = None,
        pose: ArrayLike = _IDENTITY,
        friction: float = 1.0,
        dynamic_friction: float | None = None,
        gravity: bool = True,
    ) -> None:
        """Add a rigid body that forces move.

        Args:
            vertices: [m], shape (V, 3).
            faces: Triangles, shape (F, 3).
            mass: [kg]
            inertia: About the centre of mass, in the body's axes [kg m²], shape (3, 3).
            center_of_mass: In the body's frame [m], shape (3,). Both default to those of the mesh as a uniform solid,
                or as a thin shell if it is open.
        """
        points, triangles = rigid_surface(name, vertices, faces)
        mass = checks.positive_number(mass, f"the mass of {name!r}")
        body = self._body(name, BodyKind.dynamic, points, triangles, pose, friction, dynamic_friction)
        if len(triangles) and (inertia is None or center_of_mass is None):
            body.core.centre, body.unit_inertia = mass_distribution(points, triangles, name)
        if center_of_mass is not None:
            body.core.centre = checks.reals(center_of_mass, f"the centre of mass of {name!r}", (3,))
        if inertia is not None:
            what = f"the inertia of {name!r}"
            body.unit_inertia = checks.semidefinite(checks.reals(inertia, what, (3, 3)), what, definite=True) / mass
        if body.unit_inertia is None:
            raise ValueError(f"{name!r} has no mesh, so it needs an inertia")
        body.core.set_mass(mass, mass * body.unit_inertia)
        body.core.gravity = self._gravity * bool(gravity)
        self._bodies[name] = body

    def add_kinematic(
        self,
        name: str,
        vertices: ArrayLike | None = None,
        faces: ArrayLike | None = None,
        *,
        pose: ArrayLike = _IDENTITY,
        friction: float = 1.0,
        dynamic_friction: float | None = None,
    ) -> None:
        """Add a rigid body that goes where `Simulation.set_target` says. Its frame's origin is its centre."""
        surface = rigid_surface(name, vertices, faces)
        self._bodies[name] = self._body(name, BodyKind.kinematic, *surface, pose, friction, dynamic_friction)

    def add_static(
        self,
        name: str,
        vertices: ArrayLike | None = None,
        faces: ArrayLike | None = None,
        *,
        pose: ArrayLike = _IDENTITY,
        friction: float = 1.0,
        dynamic_friction: float | None = None,
    ) -> None:
        """Add a rigid body that only `Simulation.set_pose` moves. Its frame's origin is its centre."""
        surface = rigid_surface(name, vertices, faces)
        self._bodies[name] = self._body(name, BodyKind.fixed, *surface, pose, friction, dynamic_friction)

    def attach(self, name: str, soft: str, vertices: ArrayLike, parent: str) -> None:
        """Fix vertices of a soft body to a rigid one, as the two starting poses place them.

        The two bodies don't collide, even after a release. Attach to a bare frame if they should.

        Args:
            name: Of the attachment, for `Simulation.reaction` and `Simulation.release`.
            vertices: Indices, shape (n,).
        """
        if name in self._attachments:
            raise ValueError(f"there is already an attachment {name!r}")
        count = find_body(self._bodies, soft, [BodyKind.soft]).vertex_count
        find_body(self._bodies, parent, RIGID)
        chosen = np.unique(checks.indices(vertices, f"the attached vertices of {soft!r}", (None,), count))
        if not len(chosen):
            raise ValueError(f"attachment {name!r} has no vertices of {soft!r}")
        for other_name, other in self._attachments.items():
            if other.soft == soft and np.isin(chosen, other.vertices).any():
                raise ValueError(f"attachments {other_name!r} and {name!r} share vertices of {soft!r}")
        self._attachments[name] = Attachment(soft, parent, chosen)
        self.ignore_contact(soft, parent)

    def add_hinge(
        self,
        child: str,
        parent: str,
        anchor: ArrayLike,
        axis: ArrayLike,
        *,
        limits: tuple[float, float] | None = None,
        stiffness: float = 0.0,
        damping: float = 0.0,
        target: float = 0.0,
    ) -> None:
        """Let a dynamic body only turn about an axis of another rigid body. The angle is zero at their starting poses.

        A body hangs on at most one joint, which goes by its name. The two still collide, unless `ignore_contact` says
        otherwise.

        Args:
            anchor: A point of the axis, in the world at the start [m], shape (3,).
            axis: Its direction, likewise. The angle is right-handed about it.
            limits: The least and the greatest angle [rad].
            stiffness: Of a spring that pulls the angle to `target` [N m/rad].
            damping: [N m s/rad]
        """
        point = checks.reals(anchor, f"the anchor of the joint of {child!r}", (3,))
        self._add_joint(child, parent, point, axis, limits, checked_drive(stiffness, damping, target, child, 1))

    def add_slider(
        self,
        child: str,
        parent: str,
        axis: ArrayLike,
        *,
        limits: tuple[float, float] | None = None,
        stiffness: float = 0.0,
        damping: float = 0.0,
        target: float = 0.0,
    ) -> None:
        """Let a dynamic body only slide along an axis of another rigid body. It is as `add_hinge`, in [m] and [N]."""
        self._add_joint(child, parent, None, axis, limits, checked_drive(stiffness, damping, target, child, 1))

    def ignore_contact(self, first: str, second: str) -> None:
        """Let two bodies pass through each other. Kinematic and static bodies always do so among themselves."""
        for name in (first, second):
            find_body(self._bodies, name)
        self._ignored.add(frozenset((first, second)))

    def _body(
        self,
        name: str,
        kind: BodyKind,
        vertices: Floats,
        faces: Ints,
        pose: ArrayLike,
        static: float,
        dynamic: float | None,
    ) -> Body:
        if name in self._bodies:
            raise ValueError(f"there is already a body {name!r}")
        place = checks.unit_poses(checks.reals(pose, f"the pose of {name!r}", (7,)), f"the pose of {name!r}")
        core = _core.Body(kind, vertices, faces.tolist(), place, *checks.friction(static, dynamic, name, 1)[0])
        return Body(len(self._bodies), core, len(vertices), len(faces) > 0, place)

    def _add_joint(
        self,
        child: str,
        parent: str,
        anchor: Floats | None,
        axis: ArrayLike,
        limits: tuple[float, float] | None,
        drive: Floats,
    ) -> None:
        origin = find_body(self._bodies, child, [BodyKind.dynamic]).pose[:3]
        find_body(self._bodies, parent, RIGID)
        if child in self._joints:
            raise ValueError(f"{child!r} already hangs on {self._joints[child].parent!r}")
        if child in (parent, *ancestors(self._joints, parent)):
            raise ValueError(f"a joint from {child!r} to {parent!r} would close a loop")
        place, direction = origin if anchor is None else anchor, checked_axis(axis, child)
        self._joints[child] = Joint(parent, anchor is None, place, direction, checked_limits(limits, child), drive)

    def _colliding(self) -> list[tuple[int, int]]:
        solid = [(name, body) for name, body in self._bodies.items() if body.has_surface]
        return [
            (a.index, b.index)
            for (name_a, a), (name_b, b) in itertools.combinations_with_replacement(solid, 2)
            if frozenset((name_a, name_b)) not in self._ignored
            and (a is not b or a.self_contact)
            and {a.core.kind, b.core.kind} & {BodyKind.soft, BodyKind.dynamic}
        ]
