"""Records of the bodies in the GIPC solver's scene, and which pairs can touch. `SceneScan` makes them for `World`."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from pxr import Usd

from tactlab.core.gel_spec import GelSpec
from tactlab.geometry.shapes import Shape
from tactlab.lab import poses
from tactlab.lab.gipc.cable_line import CableLine
from tactlab.lab.scene_bodies import SceneBody
from tactlab_gipc import Material, TetMesh

NO_DENT = np.array([*np.eye(3).ravel(), 0])
"""The `plastic_state` of a tetrahedron that has never yielded."""


class Kind(IntEnum):
    """How a body moves in the solver. After a reset, bodies are placed in this order, each clear of those before it."""

    FIXED = 0
    """A collider that never moves, such as the ground."""
    KINEMATIC = 1
    """It follows PhysX and can't be pushed: it is kinematic, or belongs to no Isaac Lab asset."""
    SOFT = 2
    """A soft object, which only the solver moves."""
    FREE = 3
    """A rigid object that contact forces move."""
    LINK = 4
    """A link of an articulation, which yields to contact as its joints allow."""


class Gel(NamedTuple):
    """The mesh and material of one sensor's gel, which are the same in every environment."""

    path: str
    """The expression that names the sensor's prim in each environment."""
    spec: GelSpec
    mesh: TetMesh
    attached: np.ndarray
    """Indices of the vertices that are bonded to the sensor's case."""
    friction: float


class Anchor(NamedTuple):
    """Vertices of a soft object that are attached to a rigid prim, or to the world if `prim` is None."""

    prim: Usd.Prim | None
    vertices: np.ndarray
    pose: np.ndarray = poses.IDENTITY
    """The prim's pose in the soft object's frame, shape (7,)."""


@dataclass(eq=False)
class Solid:
    """The mesh, material and state of a soft object or a cable in N environments. `SoftObject` and `World` share it."""

    path: str
    mesh: TetMesh | CableLine
    material: Material
    friction: float
    gravity: bool
    anchors: list[Anchor]
    home: np.ndarray
    """Its initial pose in the world, shape (N, 7)."""
    vertices: np.ndarray
    """Positions in the world [m], shape (N, V, 3)."""
    velocities: np.ndarray
    """The vertices' velocities in the world [m/s], shape (N, V, 3)."""
    dents: np.ndarray = field(init=False)
    """The solver's `plastic_state` of each tetrahedron, shape (N, T, 10). With no yield stress, T is 0."""

    def __post_init__(self) -> None:
        count = len(self.mesh.tets) if isinstance(self.mesh, TetMesh) and self.material.yield_stress else 0
        self.dents = np.tile(NO_DENT, (len(self.home), count, 1))

    def bounds(self, vertices: np.ndarray) -> np.ndarray:
        """Return the corners of the box around it [m], shape (..., 2, 3), given vertices of shape (..., V, 3)."""
        radius = self.mesh.radius if isinstance(self.mesh, CableLine) else 0
        return np.stack([vertices.min(-2) - radius, vertices.max(-2) + radius], -2)

    def vertex_volumes(self) -> np.ndarray:
        """Return the volume that each vertex stands for [m³], shape (V,)."""
        if isinstance(self.mesh, CableLine):
            return self.mesh.vertex_volumes()
        return np.bincount(self.mesh.tets.ravel(), np.repeat(self.mesh.volumes() / 4, 4))


@dataclass(eq=False)
class Body:
    """One body of the solver's scene, in all N environments.

    It is a rigid surface (`shape` is set), a gel with the rigid frame that carries it (`gel`), a soft object (`solid`),
    or the bare frame to which one of a soft object's anchors is attached (none of the three).
    """

    name: str
    kind: Kind
    exists: np.ndarray
    """Which environments have this body, shape (N,)."""
    bounds: np.ndarray = field(default_factory=lambda: np.zeros((2, 3)))
    """The least and greatest corner of its bounding box, in its own frame [m], shape (2, 3)."""
    parts: list[np.ndarray] = field(default_factory=list)
    """Smaller boxes that together cover it more tightly than `bounds`, if it has any."""
    rows: np.ndarray | None = None
    """Its row in PhysX's array of poses for each environment, shape (N,). If None, it stays at `pose`."""
    pose: np.ndarray = field(default_factory=poses.IDENTITY.copy)
    paths: list[str] = field(default_factory=list)
    """Its prim's path in each environment."""
    prims: set[Usd.Prim] = field(default_factory=set)
    shape: Shape | None = None
    scene_body: SceneBody | None = None
    """The rigid body or fixed colliders whose material it has in PhysX."""
    asset: Any = None
    """The Isaac Lab asset through which it can be pushed, or None."""
    index: int = 0
    """Its index among that asset's bodies."""
    weightless: bool = False
    gel: Gel | None = None
    solid: Solid | None = None
    frames: "list[Body]" = field(default_factory=list)
    """For a soft object, the frame of each of its anchors."""
    parked: np.ndarray = field(default_factory=poses.IDENTITY.copy)
    """Its pose in the solver while nothing soft is near it: far above the scene, where it touches nothing."""

    @property
    def contact_name(self) -> str:
        """The solver's name for the part that makes contact. For a gel, `name` is the frame that carries it."""
        return f"{self.name} (gel)" if self.gel else self.name

    @property
    def is_soft(self) -> bool:
        """Whether it is a gel, a soft object or a cable."""
        return bool(self.gel or self.solid)

    @property
    def cable(self) -> CableLine | None:
        """Its centre line and radius, if it is a cable."""
        return self.solid.mesh if self.solid and isinstance(self.solid.mesh, CableLine) else None

    @property
    def is_frame(self) -> bool:
        """Whether it is the frame of an anchor, which has no surface."""
        return not (self.is_soft or self.shape)


def can_touch(a: Body, b: Body) -> bool:
    """Say whether the solver handles contact between two bodies. PhysX handles the other pairs."""
    if a.is_frame or b.is_frame or not (a.exists & b.exists).any():
        return False
    for soft, other in ((a, b), (b, a)):
        if soft.gel and other.shape and soft.asset is not None and soft.asset is other.asset:
            return False
        if soft.gel and other.paths and _is_beside(other, soft):
            return False
        if soft.solid and any(anchor.prim in other.prims for anchor in soft.solid.anchors):
            return False
    # A gel can press a free body against anything, so the solver must know what holds that body up.
    return a.is_soft or b.is_soft or Kind.FREE in (a.kind, b.kind)


def _is_beside(body: Body, gel: Body) -> bool:
    env = int((body.exists & gel.exists).argmax())
    return body.paths[env].startswith(gel.paths[env].removesuffix("gel"))
