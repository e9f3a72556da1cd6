"""Reading the triangles of a user's mesh file (STL, OBJ, PLY, OFF or GLB), for the objects that press on a gel."""

import io
from pathlib import Path

import numpy as np
import trimesh

from tactlab.errors import TactLabError
from tactlab.io.text import read_text

UNITS = {"mm": 1e-3, "m": 1.0}
FORMATS = ("stl", "obj", "ply", "off", "glb")


def read_triangles(path: Path, unit: str | None = None) -> np.ndarray:
    """Read a mesh's triangles [m], shape (T, 3, 3). Without a unit, a mesh over one unit long is taken as mm."""
    kind = path.suffix.lower().removeprefix(".")
    if not path.is_file():
        raise TactLabError(f"There is no mesh file at {path}.")
    if kind not in FORMATS:
        raise TactLabError(f"Cannot read {path.name}: the mesh formats are {', '.join(FORMATS)}.")
    raw = path.read_bytes()
    is_binary_stl = len(raw) >= 84 and len(raw) == 84 + 50 * int.from_bytes(raw[80:84], "little")
    if kind in ("obj", "off") or (kind == "stl" and not is_binary_stl):
        raw = "\n".join(" ".join(line.split()) for line in read_text(path).splitlines()).encode() + b"\n"
    try:
        mesh = trimesh.load_mesh(io.BytesIO(raw), file_type=kind, process=False, skip_materials=True)
        triangles = np.asarray(mesh.triangles, float)
    except Exception as error:  # trimesh's readers fail with whatever their parsing runs into.
        raise TactLabError(f"{path} is not a readable {kind.upper()} file: {error}") from None
    if not len(triangles):
        raise TactLabError(f"{path} has no triangles, or is cut short.")
    if not np.isfinite(triangles).all():
        raise TactLabError(f"{path} has coordinates that are NaN or infinite.")
    length = np.ptp(triangles.reshape(-1, 3), axis=0).max()
    return triangles * UNITS[unit or ("mm" if length > 1 else "m")]
