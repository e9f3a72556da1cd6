"""Soft and rigid bodies that never interpenetrate: incremental potential contact on the CPU.

Describe a `Scene`, then step many copies of it in a `Simulation`. Units are SI. A pose is seven numbers: a position,
then a quaternion xyzw.
"""

from ._material import Material
from ._mesh_files import read_tet_mesh
from ._meshing import pad_mesh, tetrahedralize
from ._scene import Scene
from ._simulation import IntersectionError, Settings, Simulation, Snapshot, StepReport
from ._tet_mesh import TetMesh

__all__ = [
    "IntersectionError",
    "Material",
    "Scene",
    "Settings",
    "Simulation",
    "Snapshot",
    "StepReport",
    "TetMesh",
    "pad_mesh",
    "read_tet_mesh",
    "tetrahedralize",
]
