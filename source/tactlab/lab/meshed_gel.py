"""What the gels share that are meshes in some solver, in place of PhysX's rigid pad."""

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
    """Its solver is read only when someone asks for the state or the pose."""

    @property
    def state(self) -> GelState:  # type: ignore[override]
        self._refresh()
        return self._state

    @property
    def pose(self) -> Tensor:  # type: ignore[override]
        self._refresh()
        return self._pose

    def _start_at_rest(self, batch: Batch, mesh: TetMesh) -> None:
        self._face, still = MeshFace(batch, mesh), batch.zeros(len(mesh.vertices), 3)
        self._state, self._pose = SolidState(self._face, still, still), batch.zeros(7)
        self._pose[:, 6] = 1

    @abstractmethod
    def _refresh(self) -> None:
        """Replace `_state` and `_pose`, if the solver has moved on since they were read."""


def checked_friction(friction: float | None, gel: GelSpec) -> float:
    """A config's friction, or else the gel's own."""
    friction = gel.friction if friction is None else friction
    if not 0 <= friction < np.inf:
        raise TactLabError(f"friction must be a finite number of at least 0, got {friction}.")
    return friction


def hide_from_engine(pad: Usd.Prim, size: np.ndarray) -> None:
    """Leave the rigid pad its mass, and take away its colliders, from which PhysX would have found its inertia."""
    mass = UsdPhysics.MassAPI.Apply(pad)
    mass.CreateDiagonalInertiaAttr(Gf.Vec3f(*(mass.GetMassAttr().Get() * (size @ size - size**2) / 12)))
    for prim in Usd.PrimRange(pad):
        if is_collider(prim):
            UsdPhysics.CollisionAPI(prim).CreateCollisionEnabledAttr(False)
