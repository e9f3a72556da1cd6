"""`Cable`, the Isaac Lab asset that a `CableCfg` makes. The GIPC solver simulates it."""

from itertools import pairwise
from typing import Any

import numpy as np
from isaaclab.sim import SpawnerCfg, clone, create_prim
from pxr import Usd

from tactlab.errors import TactLabError
from tactlab.lab.gipc.cable_cfg import CableCfg
from tactlab.lab.gipc.cable_line import CableLine
from tactlab.lab.gipc.soft_mesh import add_surface
from tactlab.lab.gipc.soft_object import SoftObject
from tactlab_gipc import Material

MAX_SEGMENTS = 5000


class Cable(SoftObject):
    """A cable in every environment. It is a `SoftObject` whose vertices are the points of its centre line, in order.

    Its `faces` are those of the tube that is drawn around them.
    """

    cfg: CableCfg  # type: ignore[assignment]
    _mesh: CableLine

    def surface_points(self) -> np.ndarray:
        """Return the points of the tube, in the world [m], shape (N, P, 3)."""
        return self._mesh.tube(self._solid.vertices)

    def _make_mesh(self) -> CableLine:
        line = CableLine(_centre_line(self.cfg), self.cfg.radius, self.cfg.bending_share)
        add_surface(self._root, line.tube(line.vertices), line.surface(), self.cfg.color)
        return line

    def _material(self) -> Material:
        return Material(self.cfg.youngs_modulus, density=self.cfg.density)


@clone
def spawn_frame(
    prim_path: str, cfg: SpawnerCfg, translation: Any = None, orientation: Any = None, **_: Any
) -> Usd.Prim:
    """Spawn the empty prim under which a cable draws itself."""
    return create_prim(prim_path, "Xform", translation=translation, orientation=orientation)


def _centre_line(cfg: CableCfg) -> np.ndarray:
    try:
        points = np.array(cfg.points, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (3,) or len(points) < 2 or not np.isfinite(points).all():
        raise TactLabError(f"The points of {cfg.prim_path} must be two or more finite (x, y, z), got {cfg.points}.")
    longest = 3 * cfg.radius if cfg.segment_length is None else cfg.segment_length
    for name, value in (("radius", cfg.radius), ("segment_length", longest)):
        if not 0 < value < np.inf:
            raise TactLabError(f"The {name} of {cfg.prim_path} must be a positive length in metres, got {value}.")
    counts = np.ceil(np.linalg.norm(np.diff(points, axis=0), axis=1) / longest - 1e-9)
    if not 1 <= counts.sum() <= MAX_SEGMENTS:
        raise TactLabError(
            f"{cfg.prim_path} would have {counts.sum():.0f} segments, and may have 1 to {MAX_SEGMENTS}. "
            "Are its points, radius and segment_length in metres?"
        )
    legs = [np.linspace(*ends, int(count) + 1)[1:] for ends, count in zip(pairwise(points), counts, strict=True)]
    return np.concatenate([points[:1], *legs])
