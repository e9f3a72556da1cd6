"""Reading PLY files, binary or text, and OFF files, whose faces are lists of corners in the same way."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tactlab.io.meshes.polygons import MAX_BYTES, MeshError, Surface, check_count, numbers_in, triangulated
from tactlab.io.text import decoded, read_bytes, read_text

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_CUT_SHORT = "is cut short: it holds fewer vertices or faces than its header says"


class _Property(NamedTuple):
    name: str
    kind: np.dtype
    count_kind: np.dtype | None
    """The type of a list's length, or None for one number."""


def read_ply(path: Path) -> Surface:
    """Read the faces of a PLY file."""
    with path.open("rb") as stream:
        header = decoded(stream.read(10**5)).partition("end_header")[0]
    if not (form := re.search(r"^\s*format\s+(\w+)", header, re.M)):
        raise MeshError("is no PLY file: it has no header")
    elements = _elements(header, _ORDERS.get(form[1]))
    check_count(elements.get("face", (0,))[0])
    if form[1] in _ORDERS:
        data = re.split(rb"end_header(?:\r\n|\n|\r)", read_bytes(path, MAX_BYTES), maxsplit=1)[1]
    else:  # As doubles, text reads like a binary file.
        data = numbers_in(read_text(path, limit=MAX_BYTES).partition("end_header")[2]).tobytes()
    columns, offset = {}, 0
    for name, (count, properties) in elements.items():
        columns[name], offset = _element(data, offset, count, properties)
    faces = columns.get("face", {})
    counts, corners = faces.get("vertex_indices") or faces.get("vertex_index") or (np.empty(0), np.empty(0))
    with np.errstate(invalid="ignore"):
        points = np.stack([columns["vertex"][axis][1] for axis in "xyz"], axis=1).astype(float)
        return Surface(points[triangulated(points, counts, corners)])


def read_off(path: Path) -> Surface:
    """Read the faces of an OFF file. Colours and normals are ignored."""
    text = re.sub(r"^\s*\w*OFF", "", re.sub(r"#.*", "", read_text(path, limit=MAX_BYTES)))
    vertex_count, face_count = map(int, text.split(maxsplit=2)[:2])
    check_count(face_count)
    lines = [line for line in text.split("\n") if line.strip()][1:]
    faces = [line.split() for line in lines[vertex_count : vertex_count + face_count]]
    if len(faces) < face_count:
        raise MeshError(_CUT_SHORT)
    points = numbers_in(" ".join(lines[:vertex_count])).reshape(vertex_count, -1)[:, :3]
    corners = np.array([int(corner) for count, *rest in faces for corner in rest[: int(count)]])
    return Surface(points[triangulated(points, [int(face[0]) for face in faces], corners)])


def _elements(header: str, order: str | None) -> dict[str, tuple[int, list[_Property]]]:
    """The count and the properties of each element. Without a byte order, every number is a double."""

    def kind(name: str) -> np.dtype:
        return np.dtype(_TYPES.get(name, name)).newbyteorder(order) if order else np.dtype(float)  # type: ignore[arg-type]

    elements: dict[str, tuple[int, list[_Property]]] = {}
    properties: list[_Property] = []
    for line in header.split("\n"):
        match line.split():
            case ["element", name, count]:
                elements[name] = int(count), (properties := [])
            case ["property", "list", count_kind, item_kind, name]:
                properties.append(_Property(name, kind(item_kind), kind(count_kind)))
            case ["property", item_kind, name]:
                properties.append(_Property(name, kind(item_kind), None))
    return elements


def _element(
    data: bytes, offset: int, count: int, properties: list[_Property]
) -> tuple[dict[str, tuple[np.ndarray, np.ndarray]], int]:
    """Each property's lengths and values, and the offset after the element. Runs of equal records are read at once."""
    runs, reach = [], count
    while count > 0 and properties:
        record = _record(data, offset, properties)
        if not (room := min(count, reach, (len(data) - offset) // record.itemsize)):
            raise MeshError(_CUT_SHORT)
        run = np.frombuffer(data, record, room, offset)
        for name in (name for name, _, count_kind in properties if count_kind):
            differs = run[f"{name} count"] != run[name].shape[1]
            run = run[: differs.argmax()] if differs.any() else run
        if not len(run):
            raise MeshError("has a face whose number of corners is not whole")
        runs.append(run)
        offset, count, reach = offset + run.nbytes, count - len(run), 2 * len(run) + 8
    return {
        name: (
            np.concatenate([np.full(len(run), run[name].shape[1]) for run in runs]),
            np.concatenate([run[name].ravel() for run in runs]),
        )
        for name, *_ in (properties if runs else [])
    }, offset


def _record(data: bytes, offset: int, properties: list[_Property]) -> np.dtype:
    """The layout of the record at an offset."""
    fields: list[tuple] = []
    for name, kind, count_kind in properties:
        length = 1
        if count_kind:
            if offset + count_kind.itemsize > len(data):
                raise MeshError(_CUT_SHORT)
            length = int(np.frombuffer(data, count_kind, 1, offset)[0])
            fields.append((f"{name} count", count_kind))
            offset += count_kind.itemsize
        fields.append((name, kind, (length,)))
        offset += length * kind.itemsize
    return np.dtype(fields)
