"""The tetrahedral mesh of a fingertip gel: half a cube inflated to a hemisphere, on a tube, in layers."""

import itertools

import numpy as np

from tactlab.core.face import face_frames, locate
from tactlab.core.gel_spec import GelSpec
from tactlab_gipc import TetMesh

GRADING = 1.4
"""Layers thicken towards the core, where little happens."""


def capsule_mesh(gel: GelSpec, pitch: float) -> TetMesh:
    """Mesh a capsule's gel with cells of about `pitch` [m]. Neighbours are mirrored, so no direction is stiffer."""
    assert gel.capsule is not None
    radius, tube = gel.capsule.radius, gel.capsule.length - gel.capsule.radius
    half, rings = max(round(np.pi / 4 * radius / pitch), 2), int(np.ceil(tube / pitch - 1e-3))
    nodes, triangles = _open_box(2 * half, half + rings)
    towards = np.tan((nodes - half).clip(max=[half, half, 0]) * np.pi / 4 / half) * [1, 1, -1]
    face = radius * towards / np.linalg.norm(towards, axis=1, keepdims=True)
    face[:, 2] -= radius + (nodes[:, 2] - half).clip(0) * tube / max(rings, 1)
    inward = face_frames(gel, *locate(gel, face)[:2])[:, 2]
    layers = max(round(gel.thickness / pitch / GRADING), 2)
    depths = gel.thickness * np.linspace(0, 1, layers + 1) ** GRADING
    vertices = (face + depths[:, None, None] * inward).reshape(-1, 3)

    # Neighbouring prisms split their common side alike, since they order its corners alike.
    tets = []
    for layer in range(layers):
        near, far = (
            triangles + len(nodes) * level for level in ((layer, layer + 1) if layer % 2 else (layer + 1, layer))
        )
        tets += [np.hstack([near[:, : corner + 1], far[:, corner:]]) for corner in range(3)]
    mesh = TetMesh(vertices, np.concatenate(tets))
    return TetMesh(vertices, np.where(mesh.volumes()[:, None] < 0, mesh.tets[:, [1, 0, 2, 3]], mesh.tets))


def _open_box(width: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole-numbered nodes on a box's lid (k = 0) and walls, and triangles whose corners have 0, 1 and 2 odd ones."""
    counts, corners = (width, width, depth), []
    for normal, level in ((2, 0), (0, 0), (0, width), (1, 0), (1, width)):
        first, second = (axis for axis in range(3) if axis != normal)
        cells = np.indices((counts[first], counts[second])).reshape(2, -1).T[:, None]
        for middle in itertools.permutations((0, 1)):
            corners.append(np.insert(cells + (np.array([(0, 0), middle, (1, 1)]) ^ cells % 2), normal, level, axis=2))
    nodes, triangles = np.unique(np.concatenate(corners).reshape(-1, 3), axis=0, return_inverse=True)
    return nodes, triangles.reshape(-1, 3)
