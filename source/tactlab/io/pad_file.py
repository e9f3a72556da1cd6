"""Reads a pad file: a JSON list of a hand's gels, each a mesh that is placed in a link's frame, as Taccel has them."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.errors import TactLabError
from tactlab.io.meshes import READERS, read_mesh
from tactlab.io.text import read_text

KEYS = ("link_name", "mesh_path", "pos", "rot")
"""Those that are read. A file may have others, for other programs."""
FARTHEST = 1.0
"""From its link's origin, for any point of a pad [m]. More suggests the wrong unit."""


class Pad(NamedTuple):
    """One gel of a pad file."""

    link: str
    points: np.ndarray
    """The corners of its mesh, in the link's frame [m], shape (P, 3)."""
    mesh: Path


def read_pads(file: Path) -> list[Pad]:
    """Read the pads of a file whose entries have `link_name`, `mesh_path`, and optionally `pos` [m] and `rot` [rad]."""
    if not file.is_file():
        raise TactLabError(f"There is no pad file at {file}.")
    try:
        entries = json.loads(read_text(file), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise TactLabError(f"{file} is not valid JSON: {error}") from None
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise TactLabError(f"{file} must be a list of pads, each with a link_name and a mesh_path.")
    pads = []
    for number, entry in enumerate(entries, 1):
        try:
            pads.append(_pad(entry, file.parent))
        except TactLabError as error:
            raise TactLabError(f"{file}, pad {number}: {error}") from None
    return pads


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"one pad gives {max(keys, key=keys.count)!r} twice")
    return dict(pairs)


def _pad(entry: dict[str, Any], folder: Path) -> Pad:
    for key in entry.keys() - KEYS:
        if meant := [known for known in KEYS if key.strip().lower().startswith(known)]:
            raise TactLabError(f"Its key {key!r} would be ignored. Is it meant to be {meant[0]!r}?")
    for key in ("link_name", "mesh_path"):
        if not (isinstance(entry.get(key), str) and entry[key].strip()):
            raise TactLabError(f"It needs a {key}, as text.")
    mesh = _find_mesh(folder / entry["mesh_path"].replace("\\", "/"))
    points = np.unique(read_mesh(mesh).triangles.reshape(-1, 3), axis=0)
    points = Rotation.from_euler("xyz", _vector(entry, "rot")).apply(points) + _vector(entry, "pos")
    if (reach := np.linalg.norm(points, axis=1).max()) > FARTHEST:
        raise TactLabError(f"It would reach {reach:.3g} m from its link. Were millimetres given as metres?")
    return Pad(entry["link_name"].strip(), points, mesh)


def _find_mesh(path: Path) -> Path:
    """Published pad files name some meshes by another format's suffix."""
    others = (path.with_name(f"{path.stem}.{kind}") for kind in READERS)
    return path if path.is_file() else next(filter(Path.is_file, others), path)


def _vector(entry: dict[str, Any], key: str) -> np.ndarray:
    given = entry.get(key, [0, 0, 0])
    try:
        vector = np.array(given, float)
    except (ValueError, TypeError, OverflowError):
        vector = np.empty(0)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise TactLabError(f"Its {key} must be three numbers, got {given!r:.60}.")
    if key == "rot" and abs(vector).max() > 2.01 * np.pi:
        raise TactLabError(f"Its rot must be in radians, got {given}.")
    return vector
