"""Reading the geometry of Wavefront OBJ files."""

import io
import re
from array import array
from pathlib import Path

import numpy as np

from tactlab.io.meshes.polygons import MAX_BYTES, MeshError, Surface, check_count, triangulated
from tactlab.io.text import read_text


def read_obj(path: Path) -> Surface:
    """Read the faces of all of a file's objects. A negative index counts back from the latest vertex."""
    text = read_text(path, limit=MAX_BYTES).replace("\\\n", " ")
    check_count(text.count("\nf "))
    coordinates, counts, corners = array("d"), array("q"), array("q")
    for number, line in enumerate(io.StringIO(text), 1):
        kind, *words = line.partition("#")[0].split() or [""]
        try:
            if kind in ("v", "V"):
                x, y, z = (float(word.rstrip(",").replace(",", ".")) for word in words[:3])
                coordinates.extend((x, y, z))
            elif kind in ("f", "F"):
                face = [int(word.partition("/")[0]) for word in words]
                corners.extend(index + len(coordinates) // 3 if index < 0 else index - 1 for index in face)
                counts.append(len(face))
        except (ValueError, OverflowError):
            raise MeshError(f"is damaged or cut short in line {number}: {line.strip()!r:.60}") from None
        if kind == "surf":
            raise MeshError("has free-form surfaces. Export it as a mesh of polygons, or as STEP")
    points = np.array(coordinates).reshape(-1, 3)
    faces = triangulated(points, np.array(counts), np.array(corners))
    promised = re.search(r"^# Faces: (\d+)$", text[:2000], re.M)
    if promised and len(counts) < int(promised[1]):
        raise MeshError(f"is cut short: it holds {len(counts):,} of {int(promised[1]):,} faces")
    if len(faces) and not text.endswith("\n") and (counts[-1] < 3 or _is_ragged(points, faces)):
        raise MeshError("is cut short: it stops within a line, and faces are missing. If it is whole, end that line")
    return Surface(points[faces])


def _is_ragged(points: np.ndarray, faces: np.ndarray) -> bool:
    """Whether vertices lack faces, or holes touch each other. OBJ has no count or end mark that could tell."""
    merged = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    ends = np.sort(merged[np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2)])
    edges, uses = np.unique(ends, axis=0, return_counts=True)
    rim = edges[uses == 1].ravel()
    return bool(len(np.unique(ends)) <= merged.max() or (len(rim) > 0 and np.bincount(rim).max() > 2))
