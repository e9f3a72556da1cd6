"""Storing and reading a gel's tetrahedral mesh in USD: the TetMesh `gel/solid`, attached to the sensor's `case`."""

import numpy as np
from pxr import Usd, UsdGeom, Vt

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.pad_mesh import base_vertices, gel_mesh
from tactlab.usd.attachments import DISTANCE, find_attachment, read_attachment, vertices_in, write_attachment
from tactlab.usd.prims import add_child
from tactlab_gipc import TetMesh

SOLID = "gel/solid"


def write_gel_solid(
    sensor: Usd.Prim, spec: SensorSpec, cell_size: float | None = None, distance: float = DISTANCE
) -> Usd.Prim:
    """Store the gel's mesh under a sensor's prim, with the vertices within `distance` [m] of the case attached."""
    if not (sensor.GetChild("gel") and sensor.GetChild("case")):
        raise TactLabError(f"{sensor.GetPath()} is not a tactile sensor: it needs a 'gel' and a 'case'.")
    mesh, solid = gel_mesh(spec.gel, cell_size), UsdGeom.TetMesh(add_child(sensor.GetChild("gel"), "solid", "TetMesh"))
    solid.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(mesh.vertices.astype(np.float32)))
    solid.CreateTetVertexIndicesAttr(Vt.Vec4iArray.FromNumpy(mesh.tets.astype(np.int32)))
    solid.CreateSurfaceFaceVertexIndicesAttr(Vt.Vec3iArray.FromNumpy(mesh.surface().astype(np.int32)))
    solid.CreateExtentAttr([mesh.vertices.min(0).tolist(), mesh.vertices.max(0).tolist()])
    solid.CreatePurposeAttr(UsdGeom.Tokens.guide)
    write_attachment(solid.GetPrim(), find_attachment(solid.GetPrim(), sensor.GetChild("case"), distance))
    return solid.GetPrim()


def read_gel_solid(sensor: Usd.Prim, spec: SensorSpec, cell_size: float | None = None) -> tuple[TetMesh, np.ndarray]:
    """Read a sensor's gel mesh in the sensor frame, and the indices of its attached vertices.

    Whatever isn't stored is computed. A `cell_size` [m] asks for a new mesh in any case.
    """
    solid = sensor.GetPrimAtPath(SOLID)
    if cell_size is not None or not solid:
        mesh = gel_mesh(spec.gel, cell_size)
        return mesh, base_vertices(spec.gel, mesh)
    attachment = read_attachment(solid) or find_attachment(solid, sensor.GetChild("case"))
    return read_tets(solid, sensor.GetChild("gel")), attachment.vertices


def read_tets(prim: Usd.Prim, frame: Usd.Prim) -> TetMesh:
    """Read a TetMesh prim, in another prim's frame without its scale."""
    tets = UsdGeom.TetMesh(prim).GetTetVertexIndicesAttr().Get() if prim.IsA(UsdGeom.TetMesh) else None
    points, tets = vertices_in(prim, frame), np.array(tets or [], np.int64).reshape(-1, 4)
    if not len(tets) or tets.min() < 0 or tets.max() >= len(points):
        raise TactLabError(f"{prim.GetPath()} must be a TetMesh whose tetrahedra index its {len(points)} points.")
    mesh = TetMesh(points, tets)
    # A left-handed mesh, or a mirroring scale, turns every tetrahedron inside out.
    return TetMesh(points, tets[:, [1, 0, 2, 3]]) if mesh.volumes().sum() < 0 else mesh
