"""What the soft and GIPC gels share. Both simulate the gel as a mesh of tetrahedra, in place of the rigid pad."""

from abc import abstractmethod

import numpy as np
from pxr import Gf, Usd, UsdPhysics
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.gel_spec import GelSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.lab.physics import GelPhysics
from tactlab.usd.surfaces import is_collider
from tactlab_gipc import TetMesh


class MeshedGel(GelPhysics):
    """The base class of a gel physics whose solver moves the vertices of a mesh.

    Reading a solver is costly, so it happens only when `state` or `pose` is asked for. A subclass calls
    `_start_at_rest` from its `start`, and defines `_refresh`.
    """

    @property
    def state(self) -> GelState:  # type: ignore[override]
        """The deformation and traction of each environment's gel after the latest step or reset."""
        self._refresh()
        return self._state

    @property
    def pose(self) -> Tensor:  # type: ignore[override]
        """The sensor frame in the world: position [m] and xyzw quaternion, shape (N, 7)."""
        self._refresh()
        return self._pose

    def _start_at_rest(self, batch: Batch, mesh: TetMesh) -> None:
        """Set `_state` to undeformed gels and `_pose` to the identity, until the solver is first read."""
        self._face, still = MeshFace(batch, mesh), batch.zeros(len(mesh.vertices), 3)
        self._state, self._pose = SolidState(self._face, still, still), batch.zeros(7)
        self._pose[:, 6] = 1

    @abstractmethod
    def _refresh(self) -> None:
        """Replace `_state` and `_pose`, if the solver has moved on since they were read."""


def checked_friction(friction: float | None, gel: GelSpec) -> float:
    """Return a config's friction coefficient, or the gel's own if that is None. Refuse one that is not valid."""
    friction = gel.friction if friction is None else friction
    if not 0 <= friction < np.inf:
        raise TactLabError(f"friction must be a finite number of at least 0, got {friction}.")
    return friction


def hide_from_engine(pad: Usd.Prim, size: np.ndarray) -> None:
    """Switch off the colliders of a sensor's rigid pad, so that another model of the gel can do the touching.

    The pad keeps its mass. An engine would find its inertia from the colliders, so it gets that of a box of `size` [m].
    """
    mass = UsdPhysics.MassAPI.Apply(pad)
    mass.CreateDiagonalInertiaAttr(Gf.Vec3f(*(mass.GetMassAttr().Get() * (size @ size - size**2) / 12)))
    for prim in Usd.PrimRange(pad):
        if is_collider(prim):
            UsdPhysics.CollisionAPI(prim).CreateCollisionEnabledAttr(False)
