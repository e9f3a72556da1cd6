"""Reading the mesh formats that hold a scene of placed parts: glTF, COLLADA, STEP and USD, each through its library."""

import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tactlab.io.meshes.polygons import MAX_BYTES, MeshError, Surface, check_count, triangulated
from tactlab.io.native_output import native_output_hidden
from tactlab.io.text import read_bytes, read_text

STEP_TOLERANCE, STEP_ANGLE = 0.005, 0.1
"""How far the triangles may be from a STEP file's surface [mm], and how far they may turn at an edge [rad]."""


def read_gltf(path: Path) -> Surface:
    """Read a GLB or glTF file. The format prescribes metres, but CAD programs write millimetres into it too."""
    import trimesh

    raw, beside = read_bytes(path, MAX_BYTES), trimesh.resolvers.FilePathResolver(str(path))
    if raw.startswith(b"glTF") and len(raw) < int.from_bytes(raw[8:12], "little"):
        raise MeshError("is cut short")
    if re.search(rb'"extensionsRequired"[^]]*(draco|meshopt)', raw):
        raise MeshError("is compressed with Draco or meshopt. Export it without compression")
    kind = "glb" if raw.startswith(b"glTF") else "gltf"
    raw = raw[: int.from_bytes(raw[8:12], "little")] if kind == "glb" else raw
    scene = trimesh.load_scene(io.BytesIO(raw), kind, beside, process=False, skip_materials=True)
    placed = [(scene.geometry[name], matrix) for matrix, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    parts = [(mesh, matrix) for mesh, matrix in placed if isinstance(mesh, trimesh.Trimesh)]
    check_count(sum(len(mesh.faces) for mesh, _ in parts))
    return Surface(_joined([mesh.copy().apply_transform(matrix).triangles for mesh, matrix in parts]))


def read_dae(path: Path) -> Surface:
    """Read a COLLADA file. Its up axis is ignored, as in ROS."""
    import collada

    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, limit=MAX_BYTES), flags=re.DOTALL)
    # Only the geometry matters, and a missing texture would hide it.
    text = re.sub(r"<(library_(?:images|effects|materials)|bind_material)\b(?:[^>]*/>|.*?</\1>)", "", text, flags=re.S)
    document, parts = collada.Collada(io.BytesIO(text.encode())), []
    for geometry in (document.scene or document.scenes[0]).objects("geometry"):
        for primitive in geometry.primitives():
            if isinstance(primitive, collada.lineset.BoundLineSet) or not len(primitive):
                continue
            points, corners = np.array(primitive.vertex, float), primitive.vertex_index.ravel()
            counts = getattr(primitive.original, "vcounts", np.full(len(corners) // 3, 3))
            parts.append(points[triangulated(points, counts, corners)])
            check_count(sum(map(len, parts)))
    return Surface(_joined(parts), document.assetInfo.unitmeter or 1.0)


def read_step(path: Path) -> Surface:
    """Mesh the solids of a STEP file with Open CASCADE, which gives metres."""
    import cascadio

    if "END-ISO-10303-21" not in (text := read_text(path, limit=MAX_BYTES)):
        raise MeshError("is cut short, or is no STEP file: it doesn't end in END-ISO-10303-21")
    with TemporaryDirectory() as folder, native_output_hidden():
        source, meshed = Path(folder, "part.step"), Path(folder, "part.glb")
        source.write_text(text, encoding="utf-8")
        cascadio.step_to_glb(str(source), str(meshed), STEP_TOLERANCE, STEP_ANGLE)
        if not meshed.is_file():
            raise MeshError("has no solid or surface that can be meshed")
        return Surface(read_gltf(meshed).triangles, 1.0)


def read_usd(path: Path) -> Surface:
    """Read what a USD file shows, or its colliders if it shows nothing."""
    from pxr import Usd, UsdGeom

    from tactlab.io.meshes.gprims import gprim_triangles, is_visible

    with native_output_hidden():
        stage = Usd.Stage.Open(str(path))
    if faults := stage.GetCompositionErrors():
        raise MeshError(f"is incomplete: {faults[0]}")
    prims = list(stage.Traverse(Usd.TraverseInstanceProxies()))
    if any(prim.IsA(UsdGeom.PointInstancer) for prim in prims):
        raise MeshError("has a point instancer. Export it with real copies")
    prims = [prim for prim in prims if prim.IsA(UsdGeom.Gprim) and not prim.IsA(UsdGeom.Plane)]
    transforms, parts, count = UsdGeom.XformCache(Usd.TimeCode.EarliestTime()), [], 0
    for prim in list(filter(is_visible, prims)) or prims:
        matrix = np.array(transforms.GetLocalToWorldTransform(prim))
        parts.append(gprim_triangles(prim) @ matrix[:3, :3] + matrix[3, :3])
        check_count(count := count + len(parts[-1]))
    is_stated = UsdGeom.StageHasAuthoredMetersPerUnit(stage)
    return Surface(_joined(parts), UsdGeom.GetStageMetersPerUnit(stage) if is_stated else None)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty((0, 3, 3)), *parts])
