"""Draws soft objects and cables on the live page."""

import numpy as np
import viser

from tactlab.lab.gipc.soft_object import SoftObject, soft_objects
from tactlab.ui.browser import srgb_of


class SoftShapes:
    """The surfaces of the running simulation's soft objects and cables, in one environment."""

    def __init__(self, server: viser.ViserServer, env: int, origin: np.ndarray) -> None:
        self._env, self._origin = env, origin
        self._meshes = [
            server.scene.add_mesh_simple(
                f"/soft_{index}", self._points(soft), soft.faces, color=srgb_of(soft.surface_prim), flat_shading=True
            )
            for index, soft in enumerate(soft_objects())
        ]

    def draw(self) -> None:
        """Move the surfaces to where the objects are now."""
        for mesh, soft in zip(self._meshes, soft_objects(), strict=True):
            mesh.vertices = self._points(soft)

    def _points(self, soft: SoftObject) -> np.ndarray:
        return (soft.surface_points()[self._env] - self._origin).astype(np.float32)
