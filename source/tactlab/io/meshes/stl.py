"""Reading STL files, binary or text."""

import re
from pathlib import Path

import numpy as np

from tactlab.io.meshes.polygons import MAX_BYTES, MeshError, Surface, check_count, numbers_in
from tactlab.io.text import decoded, read_text

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def read_stl(path: Path) -> Surface:
    """Read every solid of an STL file. Bytes after the last triangle are ignored."""
    with path.open("rb") as stream:
        start = stream.read(2000)
    count, room = int.from_bytes(start[80:_HEADER], "little"), path.stat().st_size - _HEADER
    # A binary file may start with "solid" too.
    if room != count * _RECORD.itemsize and re.search(r"^\s*(facet\s|endsolid)", decoded(start), re.I | re.M):
        return _text(read_text(path, limit=MAX_BYTES).lower())
    held, extra = divmod(room, _RECORD.itemsize)
    if held < count or room < 0:
        raise MeshError(f"is cut short, or is no STL file: it holds {max(held, 0):,} of {count:,} triangles")
    count = count or held * (extra == 0)  # A writer that streams may never fill the count in.
    check_count(count)
    if held > count and not extra:
        rest = np.fromfile(path, np.uint8, _RECORD.itemsize, offset=_HEADER + count * _RECORD.itemsize)
        if rest.any() and not rest.all():  # Neither padding nor text.
            raise MeshError(f"holds {held:,} triangles, but its header says {count:,}. Export it again")
    with np.errstate(invalid="ignore"):
        return Surface(np.fromfile(path, _RECORD, count, offset=_HEADER)["corners"].astype(float))


def _text(text: str) -> Surface:
    check_count(facets := text.count("endfacet"))
    ends = re.findall(r"^\s*(end *)?solid", text, re.M)
    if not ends or not ends[-1] or "facet normal" in text[text.rfind("endsolid") :]:
        raise MeshError("is cut short: its last solid has no 'endsolid'")
    corners = numbers_in(" ".join(re.findall(r"^[^\S\n]*vertex(\s+\S+\s+\S+\s+\S+)", text, re.M)))
    if len(corners) != 9 * facets:
        raise MeshError("has a facet that doesn't have three vertices")
    return Surface(corners.reshape(-1, 3, 3))
