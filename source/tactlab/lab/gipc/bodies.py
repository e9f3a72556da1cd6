"""The bodies of the solver's scene, as the coupling knows them."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from pxr import Usd

from tactlab.core.gel_spec import GelSpec
from tactlab.geometry.shapes import Shape
from tactlab.lab import poses
from tactlab_gipc import Material, TetMesh


class Kind(IntEnum):
    """In the order in which bodies are placed, each clear of those before it."""

    FIXED = 0
    DRIVEN = 1
    """It moves, but can't be pushed: it is kinematic, or no asset has it."""
    SOFT = 2
    FREE = 3
    LINK = 4


class Gel(NamedTuple):
    path: str
    """Of the sensor, as an expression for all environments."""
    spec: GelSpec
    mesh: TetMesh
    attached: np.ndarray
    friction: float


class Anchor(NamedTuple):
    """Vertices of a soft object that are held by a prim of the first environment, or by the world."""

    prim: Usd.Prim | None
    vertices: np.ndarray
    pose: np.ndarray = poses.IDENTITY
    """Of the prim, in the soft object's frame."""


@dataclass(eq=False)
class Solid:
    """A soft object, in every environment."""

    path: str
    mesh: TetMesh
    material: Material
    friction: float
    gravity: bool
    anchors: list[Anchor]
    home: np.ndarray
    """Where it starts, shape (N, 7)."""
    vertices: np.ndarray
    """In the world [m], shape (N, V, 3)."""
    velocities: np.ndarray


@dataclass(eq=False)
class Member:
    """A rigid surface, the frame that carries a gel, a soft object, or the frame of one of its anchors."""

    name: str
    kind: Kind
    exists: np.ndarray
    """In which environments, shape (N,)."""
    bounds: np.ndarray = field(default_factory=lambda: np.zeros((2, 3)))
    parts: list[np.ndarray] = field(default_factory=list)
    """Smaller bounds that cover it together, if it has any."""
    rows: np.ndarray | None = None
    """Where its pose is among the engine's, shape (N,). Without these, it stays at `pose`."""
    pose: np.ndarray = field(default_factory=poses.IDENTITY.copy)
    paths: list[str] = field(default_factory=list)
    """In each environment."""
    prims: set[Usd.Prim] = field(default_factory=set)
    shape: Shape | None = None
    friction: np.ndarray = field(default_factory=lambda: np.ones(2))
    """Static and dynamic, shape (N, 2) or (2,)."""
    asset: Any = None
    index: int = 0
    """Among its asset's bodies."""
    weightless: bool = False
    gel: Gel | None = None
    solid: Solid | None = None
    frames: "list[Member]" = field(default_factory=list)
    """Of a soft object's anchors."""
    parked: np.ndarray = field(default_factory=poses.IDENTITY.copy)
    """Where it waits while nothing soft is near."""

    @property
    def body(self) -> str:
        """The name of the body that touches, in the solver."""
        return f"{self.name} (gel)" if self.gel else self.name

    @property
    def is_soft(self) -> bool:
        return bool(self.gel or self.solid)

    @property
    def is_frame(self) -> bool:
        return not (self.is_soft or self.shape)


def can_touch(a: Member, b: Member) -> bool:
    """Whether the solver keeps two bodies apart. PhysX looks after the rest."""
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


def _is_beside(member: Member, gel: Member) -> bool:
    env = int((member.exists & gel.exists).argmax())
    return member.paths[env].startswith(gel.paths[env].removesuffix("gel"))
