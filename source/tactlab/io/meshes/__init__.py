"""The one reader of users' mesh files, for the objects that press on a gel and for the links of robots."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tactlab.errors import TactLabError, unknown
from tactlab.io.meshes import scenes
from tactlab.io.meshes.obj import read_obj
from tactlab.io.meshes.ply import read_off, read_ply
from tactlab.io.meshes.polygons import MeshError, Surface
from tactlab.io.meshes.stl import read_stl

UNITS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
AMBIGUOUS = (0.5, 2.0)
"""Between these lengths, in the file's numbers, an object is as likely in millimetres as in metres."""
READERS: dict[str, Callable[[Path], Surface]] = {
    "stl": read_stl,
    "obj": read_obj,
    "ply": read_ply,
    "off": read_off,
    "dae": scenes.read_dae,
    **dict.fromkeys(["glb", "gltf"], scenes.read_gltf),
    **dict.fromkeys(["step", "stp"], scenes.read_step),
    **dict.fromkeys(["usd", "usda", "usdc", "usdz"], scenes.read_usd),
}


class Mesh(NamedTuple):
    """A mesh in metres, and the unit that was guessed for its file, if one had to be."""

    triangles: np.ndarray
    """Shape (T, 3, 3)."""
    guess: str | None = None

    @property
    def length(self) -> float:
        """Its greatest extent along an axis [m]."""
        return float((self.triangles.max((0, 1)) - self.triangles.min((0, 1))).max())

    @property
    def is_ambiguous(self) -> bool:
        """Whether its unit was guessed, and the other of millimetres and metres would be as likely."""
        return self.guess is not None and AMBIGUOUS[0] <= self.length / UNITS[self.guess] <= AMBIGUOUS[1]


def read_mesh(path: Path, unit: str | None = None) -> Mesh:
    """Read a mesh in one of `UNITS`, or else in the unit that its file states. A STEP file's own unit always holds.

    With neither, a mesh over one unit long is taken as millimetres, and a shorter one as metres.
    """
    if unit is not None and unit not in UNITS:
        raise unknown("unit", unit, UNITS)
    triangles, stated = read_surface(path)
    if stated and (unit is None or READERS[format_of(path)] is scenes.read_step):
        return Mesh(triangles * stated)
    guess = "mm" if Mesh(triangles).length > 1 else "m"
    return Mesh(triangles * UNITS[unit or guess], None if unit else guess)


def read_surface(path: Path) -> Surface:
    """Read a mesh's triangles in the file's own numbers and axes. A file that is damaged or cut short is refused."""
    if not path.is_file():
        raise TactLabError(f"There is no mesh file at {path}.")
    if (kind := format_of(path)) not in READERS:
        raise TactLabError(f"Cannot read {path.name}: the mesh formats are {', '.join(READERS)}.")
    with path.open("rb") as stream:
        if (start := stream.read(200)).startswith(b"version ") and b"\noid sha256:" in start.replace(b"\r", b""):
            raise TactLabError(f"{path} is only a Git LFS pointer. Fetch the mesh with `git lfs pull`.")
    try:
        surface = READERS[kind](path)
    except MeshError as error:
        raise TactLabError(f"{path} {error}.") from None
    except (TactLabError, MemoryError, ImportError):
        raise
    except Exception as error:  # The libraries fail with whatever their parsing runs into.
        reason = " ".join(str(error).split())[:200]
        raise TactLabError(f"{path} is not a readable {kind.upper()} file, or is cut short: {reason}") from None
    if not len(surface.triangles):
        raise TactLabError(f"{path} has no triangles, or is cut short.")
    if not np.isfinite(surface.triangles).all():
        raise TactLabError(f"{path} has coordinates that are NaN or infinite.")
    return surface


def format_of(path: Path) -> str:
    """Return a file's suffix as `READERS` would name it."""
    return path.suffix.lower().removeprefix(".")
