"""The friction between the gels and the colliders of a Newton scene, which collision detection gives each contact."""

import numpy as np
from isaaclab.sim import resolve_matching_prims_from_source
from newton import Model, ShapeFlags
from pxr import UsdShade

from tactlab.lab.friction import COMBINE_MODES, combine


class Materials:
    """Reads friction from Newton's model at every call, so that it follows `randomize_rigid_body_material`.

    A gel's friction is kept on its rigid pad's collider, which is switched off, but which such an event reaches.

    Args:
        model: Newton's model of the scene.
        pads: The index of each gel's rigid pad among the bodies.
        frictions: Each gel's friction coefficient at the start.
    """

    def __init__(self, model: Model, pads: list[int], frictions: list[float]) -> None:
        self._model, self._modes = model, np.zeros(model.shape_count, int)
        self._pads = np.array([np.flatnonzero(model.shape_body.numpy() == pad)[-1] for pad in pads])
        model.shape_material_mu.numpy()[self._pads] = frictions
        for shape in np.flatnonzero(model.shape_flags.numpy() & int(ShapeFlags.COLLIDE_PARTICLES)):
            self._modes[shape] = _combine_mode(model.shape_label[shape])

    def of_gels(self) -> np.ndarray:
        """Return each gel's own friction coefficient."""
        return self._model.shape_material_mu.numpy()[self._pads]

    def against(self, gels: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Return the friction between each of some gels and a collider, by the rule of the collider's material."""
        return combine(self.of_gels()[gels], self._model.shape_material_mu.numpy()[shapes], self._modes[shapes])


def _combine_mode(path: str) -> int:
    """Return the index in `COMBINE_MODES` of a collider's rule, which Newton does not import."""
    for prim, _ in resolve_matching_prims_from_source(path, raise_if_no_matches=False):
        material = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("physics")[0].GetPrim()
        if material and (mode := material.GetAttribute("physxMaterial:frictionCombineMode")) and mode.Get():
            return COMBINE_MODES.index(mode.Get())
    return 0
