"""A software renderer of USD scenes for the demos' GIFs. It needs no display, OpenGL or GPU."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numba
import numpy as np
import trimesh
from pxr import Usd
from scipy.spatial.transform import Rotation

from tactlab.backends.kernel_cache import cached
from tactlab.usd.surfaces import collider_prims, colour_of, own_prims, shape_of, visible_prims, world_matrix

SKY = (0.93, 0.95, 0.97)
LIGHT = np.array([0.36, -0.48, 0.8])  # Towards it.
SUPERSAMPLING = 2


class View(NamedTuple):
    """An orthographic camera, with z up."""

    centre: tuple[float, float, float]
    width: float
    """The width of what it sees [m]."""
    azimuth: float = -55.0
    elevation: float = 20.0
    """With `azimuth`, the direction from the centre to the camera [degrees]."""


class _Part(NamedTuple):
    corners: np.ndarray  # In the body's frame [m], shape (T, 3, 3).
    normals: np.ndarray  # Shape (T, 3).
    colours: np.ndarray  # RGB from 0 to 1, shape (T, 3).


class ScenePainter:
    """Draws the visible geometry under a prim. Whatever lies under one of the `bodies` (prim paths) moves with it.

    In a `diagram`, a body that has nothing visible shows its colliders, and black is lightened to show its shape.
    """

    def __init__(self, root: Usd.Prim, bodies: Iterable[str], diagram: bool = False) -> None:
        bodies, prims = set(bodies), visible_prims(list(Usd.PrimRange(root, Usd.TraverseInstanceProxies())))
        for own in (own_prims(root.GetPrimAtPath(path))[0] for path in sorted(bodies) if diagram):
            prims += [] if visible_prims(own) else collider_prims(own)
        parts: dict[str | None, list[_Part]] = {}
        for prim in prims:
            owner = next((str(path) for path in prim.GetPath().GetAncestorsRange() if str(path) in bodies), None)
            frame = root.GetStage().GetPrimAtPath(owner) if owner else root
            part = _read_part(prim, frame)
            parts.setdefault(owner, []).append(part._replace(colours=0.3 + 0.7 * part.colours) if diagram else part)
        self._parts = {owner: _Part(*map(np.concatenate, zip(*own, strict=True))) for owner, own in parts.items()}

    def reread(self, body: Usd.Prim) -> None:
        """Read the points of a deforming mesh again. The mesh must be one of the bodies."""
        self._parts[str(body.GetPath())] = _read_part(body, body)

    def paint(self, poses: Mapping[str, np.ndarray], view: View, size: tuple[int, int]) -> np.ndarray:
        """Draw an RGB picture of (width, height) pixels, with the bodies of `poses`: position and xyzw quaternion."""
        width, height = SUPERSAMPLING * size[0], SUPERSAMPLING * size[1]
        back, left, up = Rotation.from_euler("yz", [-view.elevation, view.azimuth], degrees=True).as_matrix().T
        # Seen from the camera, which looks along -back, the frame's y axis points to the right.
        to_screen = np.stack([left, -up, back], axis=1) * width / view.width
        image, nearness = np.full((height, width, 3), SKY, np.float32), np.full((height, width), -np.inf)
        for owner, part in self._parts.items():
            if owner and owner not in poses:
                continue
            pose = poses[owner] if owner else np.array([0, 0, 0, 0, 0, 0, 1.0])
            turn = Rotation.from_quat(pose[3:]).as_matrix().T
            shift = (pose[:3] - view.centre) @ to_screen + (width / 2, height / 2, 0)
            corners = (part.corners.reshape(-1, 3) @ (turn @ to_screen) + shift).reshape(-1, 3, 3)
            facing = part.normals @ (turn @ back)
            brightness = 0.5 + 0.35 * (part.normals @ (turn @ LIGHT)) * np.sign(facing) + 0.2 * np.abs(facing)
            _fill_triangles(corners, part.colours * brightness[:, None], image, nearness)
        samples = [image[row::SUPERSAMPLING, column::SUPERSAMPLING] for row, column in np.ndindex(*[SUPERSAMPLING] * 2)]
        return (255 * np.mean(samples, axis=0).clip(0, 1)).astype(np.uint8)


def _read_part(prim: Usd.Prim, frame: Usd.Prim) -> _Part:
    shape = shape_of([prim], world_matrix(frame))
    corners, colours = shape.triangles, np.tile(colour_of(prim), (len(shape.triangles), 1))
    for sphere in shape.spheres:
        unit = trimesh.creation.icosphere(4).triangles
        corners = np.concatenate([corners, sphere[:3] + sphere[3] * unit])
        # Every other octant is pale, or a ball would not be seen to roll.
        colours = np.concatenate([colours, np.where(unit.mean(1).prod(1, keepdims=True) > 0, colour_of(prim), 0.95)])
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return _Part(corners, normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-30), colours)


@cached(numba.njit)
def _fill_triangles(corners: np.ndarray, colours: np.ndarray, image: np.ndarray, nearness: np.ndarray) -> None:
    """Paint each triangle where it is the nearest so far. A corner is a column, a row and a nearness."""
    rows, columns = nearness.shape
    for t in range(len(corners)):
        (x0, y0, z0), (x1, y1, z1), (x2, y2, z2) = corners[t, 0], corners[t, 1], corners[t, 2]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if area == 0:
            continue
        left, right = max(int(np.ceil(min(x0, x1, x2))), 0), min(int(max(x0, x1, x2)) + 1, columns)
        for y in range(max(int(np.ceil(min(y0, y1, y2))), 0), min(int(max(y0, y1, y2)) + 1, rows)):
            for x in range(left, right):
                u = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area
                v = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area
                z = z0 + u * (z1 - z0) + v * (z2 - z0)
                if u >= 0 and v >= 0 and u + v <= 1 and z > nearness[y, x]:
                    nearness[y, x] = z
                    for channel in range(3):
                        image[y, x, channel] = colours[t, channel]
