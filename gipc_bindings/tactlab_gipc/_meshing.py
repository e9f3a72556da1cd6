"""Tetrahedral meshes for `Scene.add_soft`: a regular one of a pad, and an unstructured one of any closed surface."""

import hashlib
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Floats, Ints
from ._tet_mesh import TetMesh, checked, compacted, oriented

_WORKER = Path(__file__).with_name("_wildmeshing_worker.py")


def pad_mesh(
    size: ArrayLike, cells: Sequence[int], face: Callable[[Floats, Floats], ArrayLike] | None = None
) -> TetMesh:
    """Build a regular mesh of a pad, centred on the z axis, from its base at z = -thickness up to its face.

    Each cell has six tetrahedra, mirrored from cell to cell so that the mesh leans no way. The vertices form a grid:
    `vertices.reshape(nx + 1, ny + 1, nz + 1, 3)` has the base at `[:, :, 0]` and the face at `[:, :, -1]`.

    Args:
        size: Length, width and thickness [m].
        cells: Counts (nx, ny, nz). The first two must be even, for the mesh to be symmetric.
        face: The height z [m] of a domed face at arrays of x and y [m]. The default is flat, at z = 0.
    """
    extent = checks.positive(checks.reals(size, "the pad's size", (3,)), "the pad's size")
    counts = checks.indices(cells, "the pad's cells", (3,), 2**20)
    if counts.min() < 1 or (counts[:2] % 2).any():
        raise ValueError(f"the pad's cells must be positive, and even along x and y, not {counts.tolist()}")
    u, v, w = np.meshgrid(*(np.linspace(0, 1, n + 1) for n in counts), indexing="ij")
    x, y = (u - 0.5) * extent[0], (v - 0.5) * extent[1]
    top = (
        np.zeros(x.shape[:2])
        if face is None
        else checks.reals(face(x[..., 0], y[..., 0]), "the pad's face", x.shape[:2])
    )
    if top.min() <= -extent[2]:
        raise ValueError(f"the pad's face dips to {top.min():g} m, but its base is at {-extent[2]:g} m")
    vertices = np.stack([x, y, w * top[..., None] + (w - 1) * extent[2]], axis=-1).reshape(-1, 3)

    # Each tetrahedron walks from a cell's even corner to the opposite one, an axis at a time.
    walks = np.array(
        [
            np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(order)]], axis=0)
            for order in itertools.permutations(range(3))
        ]
    )
    cell = np.indices(tuple(counts)).reshape(3, -1).T[:, None, None]
    corners = cell + (walks ^ (cell % 2))
    tets = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), x.shape).reshape(-1, 4)
    return oriented(TetMesh(vertices, tets))


def tetrahedralize(
    vertices: ArrayLike,
    faces: ArrayLike,
    edge_length: float | None = None,
    *,
    tolerance: float | None = None,
    name: str = "the surface",
) -> TetMesh:
    """Fill a closed surface with tetrahedra, by wildmeshing (Hu et al. 2020, "Fast Tetrahedral Meshing in the Wild").

    The mesher is not repeatable, so its result is kept in the user's cache: the same input gives the same mesh.

    Args:
        vertices: Positions [m], shape (V, 3). Coincident ones are merged.
        faces: Triangles, shape (F, 3).
        edge_length: What to aim for [m]. The default is a tenth of the bounding box's diagonal.
        tolerance: How far the mesh's surface may lie from the given one [m]. Curved surfaces need small cells to meet
            it. The default is a thousandth of the diagonal.
        name: What errors call the body.
    """
    points = checks.reals(vertices, f"the vertices of {name!r}", (None, 3))
    points, triangles = _closed_surface(
        points, checks.indices(faces, f"the faces of {name!r}", (None, 3), len(points)), name
    )
    diagonal = float(np.linalg.norm(np.ptp(points, axis=0)))
    relative = (
        0.1 if edge_length is None else checks.positive_number(edge_length, f"the edge length of {name!r}") / diagonal
    )
    if relative < 2e-3:
        raise ValueError(
            f"an edge length of {edge_length:g} m is too fine for {name!r}, which is {diagonal:g} m across"
        )

    envelope = 1e-3 if tolerance is None else checks.positive_number(tolerance, f"the tolerance of {name!r}") / diagonal
    if not 1e-4 <= envelope <= 0.1:
        raise ValueError(f"the tolerance of {name!r} must be {1e-4 * diagonal:.2g} to {0.1 * diagonal:.2g} m")

    shares = np.array([relative, envelope])
    key = hashlib.sha256(b"".join([_WORKER.read_bytes(), points.tobytes(), triangles.tobytes(), shares.tobytes()]))
    folder = platformdirs.user_cache_path("tactlab") / "tet_meshes"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{key.hexdigest()}.npz"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            _run_wildmeshing(points, triangles, shares, path, name)
    with np.load(path) as saved:
        return checked(oriented(compacted(TetMesh(saved["vertices"], saved["tets"]))), name)


def _closed_surface(points: Floats, triangles: Ints, name: str) -> tuple[Floats, Ints]:
    """The surface with its seams merged and its triangles facing outwards."""
    import trimesh

    if not len(triangles):
        raise ValueError(f"{name!r} has no faces")
    surface = trimesh.Trimesh(points, triangles)
    surface.update_faces((surface.faces != np.roll(surface.faces, 1, axis=1)).all(axis=1))
    _, uses = np.unique(surface.edges_sorted, axis=0, return_counts=True)
    if (uses % 2).any():
        raise ValueError(f"{name!r} is open along {(uses % 2).sum()} edges, but a soft body needs a closed surface")
    surface.fix_normals(multibody=False)
    return np.array(surface.vertices), np.array(surface.faces, dtype=np.int64)


def _run_wildmeshing(points: Floats, triangles: Ints, shares: Floats, path: Path, name: str) -> None:
    """A process and a folder of its own keep the mesher's output, stray files and crashes away from the caller."""
    if find_spec("wildmeshing") is None:
        raise RuntimeError(
            f"filling {name!r} with tetrahedra needs wildmeshing, which is not installed and has no build for ARM "
            "Linux; give a tetrahedral mesh instead, such as a .msh file made on another machine"
        )
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        np.savez(Path(scratch, "surface.npz"), vertices=points, faces=triangles, shares=shares)
        done = subprocess.run([sys.executable, "-P", _WORKER], cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            reason = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
            raise RuntimeError(f"wildmeshing failed on {name!r}: {reason}")
        Path(scratch, "solid.npz").replace(path)
