"""Reading a user's own tetrahedral mesh from a file, for `Scene.add_soft`."""

import codecs
import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from . import _checks as checks
from ._tet_mesh import TetMesh, checked, compacted, oriented

_TETGEN_PAIR = (".node", ".ele")


def read_tet_mesh(path: str | Path, scale: float = 1.0) -> TetMesh:
    """Read the tetrahedra of any file that meshio knows: Gmsh, VTK, Medit, Abaqus, TetGen and more.

    Quadratic tetrahedra give their corners. Vertices that no tetrahedron uses are dropped.

    Args:
        path: The file; its suffix tells the format.
        scale: The file's unit of length [m]: 1e-3 for millimetres.
    """
    path, scale = Path(path), checks.positive_number(scale, "the scale")
    source = _read(path)
    blocks = [block.data[:, :4] for block in source.cells if block.type.startswith("tetra")]
    others = sorted({block.type for block in source.cells if block.dim == 3 and not block.type.startswith("tetra")})
    if others:
        raise ValueError(f"{path} has {' and '.join(others)} cells; only tetrahedra can be simulated")
    if not blocks:
        raise ValueError(f"{path} has no tetrahedra; tetrahedralize() makes them from a surface")
    points = scale * checks.reals(source.points, f"the vertices of {path}", (None, 3))
    tets = checks.indices(np.concatenate(blocks), f"the tetrahedra of {path}", (None, 4), len(points))
    # Programs order the corners either way. A tangled mesh still fails the check, as overlapping.
    return checked(oriented(compacted(TetMesh(points, tets))), str(path))


def _read(path: Path) -> Any:
    """Read the file with meshio, and turn each way in which that fails into a `ValueError`."""
    import meshio

    parts = [path.with_suffix(suffix) for suffix in _TETGEN_PAIR] if path.suffix in _TETGEN_PAIR else [path]
    contents = {part.name: _plain_bytes(part) for part in parts}
    with tempfile.TemporaryDirectory() as scratch:
        # Binary files are read in place, where any files that they refer to are.
        is_text = all(b"\0" not in data for data in contents.values()) and path.suffix not in (".xdmf", ".xmf")
        for name, data in contents.items() if is_text else ():
            Path(scratch, name).write_bytes(data)
        try:
            # meshio prints, and exits the interpreter, when it can't read a file.
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                return meshio.read(Path(scratch, path.name) if is_text else path)
        except SystemExit as error:
            raise ValueError(f"could not read {path}: it is not in the format that its suffix names") from error
        except Exception as error:
            raise ValueError(f"could not read {path}: {str(error).replace(scratch, str(path.parent))}") from error


def _plain_bytes(path: Path) -> bytes:
    """A file's content; as ASCII if it is text. Other characters can only be in its titles and comments."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no mesh file {path}")
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if is_utf16 or b"\0" not in data:
        data = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").encode("ascii", "replace")
    # meshio would wait for ever for such a TetGen file's first line.
    if not re.search(rb"^[ \t]*[^#\s]", data, re.MULTILINE):
        raise ValueError(f"{path} is empty")
    return data
