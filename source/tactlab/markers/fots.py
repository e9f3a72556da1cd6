"""The FOTS marker model: the sum of three Gaussian fields, for pressing, sliding and twisting.

See "FOTS: A Fast Optical Tactile Simulator for Sim2Real Learning of Tactile-motor Robot Manipulation Skills" (Zhao et
al., 2024).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.markers.base import Markers, MarkersCfg


class Fots(Markers):
    """Moves the markers by FOTS's formulas, from the object's penetration and the slide and twist of the face."""

    def __init__(self, cfg: MarkersCfg, batch: Batch) -> None:
        if batch.spec.camera.lenses:
            raise TactLabError("FOTS needs a pad with a plain camera. Use the surface markers, SurfaceMarkersCfg().")
        super().__init__(cfg, batch)

    def motion(self, state: GelState) -> Tensor:
        """Return how far each marker has moved in the image [px], x then y, shape (N, rows, columns, 2)."""
        fots = self.layout.fots
        if not (self.batch.use_numba or state.overlap.requires_grad or state.traction.requires_grad):
            return self._fused(state)
        arm, carried = self.points - state.pressure_centre[:, None, None], state.face_motion
        moved = (
            fots.dilate_gain * dilate_motion(state.overlap, state.cells, self.x, self.y, fots.dilate_decay)
            + shear_motion(arm, carried[:, :2], fots.max_shear, fots.shear_decay)
            + twist_motion(arm, carried[:, 2].clamp(-fots.max_twist, fots.max_twist), fots.twist_decay)
        )
        return moved / self.pixel_size

    def _fused(self, state: GelState) -> Tensor:
        """Compute the same in two Warp kernels."""
        import warp as wp

        from tactlab.backends.warp_runtime import launch
        from tactlab.markers.markers_warp import face_motion, fots_motion

        fots, batch, cells, out = self.layout.fots, self.batch, state.cells, self.batch.empty(*self.rest.shape)
        coefficients = (
            fots.dilate_gain * cells.cell_area,
            fots.max_shear,
            fots.shear_decay,
            fots.max_twist,
            fots.twist_decay,
        )
        pairs = (self.x, cells.x), (self.y, cells.y)
        tables = [
            _gaussians(tuple(markers), tuple(centres), fots.dilate_decay, batch.device) for markers, centres in pairs
        ]
        centre, carried, rest = batch.empty(2), batch.empty(3), state.rest_surface.contiguous()
        fields = [state.traction.contiguous(), state.displacement_in_contact().contiguous()]
        launch(face_motion, (batch.num_sensors,), [rest, *fields, centre, carried], batch.device)
        del fields  # Its memory serves the overlap.
        given = [self.points, wp.vec2(*batch.pixels.pitch), state.overlap, centre, carried]
        launch(fots_motion, tuple(out.shape[:3]), [coefficients, *tables, *given, out], batch.device)
        return out


def dilate_motion(depth: Tensor, cells: Grid, x: np.ndarray, y: np.ndarray, decay: float) -> Tensor:
    """Return the outward motion of the markers under a press, at unit gain [m⁴], shape (N, rows, columns, 2).

    At a marker M it is ∫ depth(C) (M - C) exp(-decay |M - C|²) dC.

    FOTS sums over the markers in contact. Integrating over the imprint gives the same field on any grid.

    Args:
        depth: Of the imprint on the cells [m], shape (N, h, w).
        x, y: The markers' columns and rows [m].
        decay: How fast the motion fades with distance [1/m²].
    """
    fade_x, push_x = _gaussians(tuple(x), tuple(cells.x), decay, depth.device)
    fade_y, push_y = _gaussians(tuple(y), tuple(cells.y), decay, depth.device)
    return cells.cell_area * torch.stack([fade_y @ (depth @ push_x.T), push_y @ (depth @ fade_x.T)], dim=-1)


def shear_motion(arm: Tensor, slide: Tensor, limit: float, decay: float) -> Tensor:
    """Marker displacement [m] when the object slides.

    Args:
        arm: From the contact's centre to each marker [m], shape (N, rows, columns, 2).
        slide: How far the object has carried the face [m], shape (N, 2). A ball that rolls doesn't.
        limit: The most that the gel follows [m].
    """
    followed = slide * (limit / slide.norm(dim=-1, keepdim=True).clamp(min=max(limit, 1e-12)))
    return followed[:, None, None] * _fade(arm, decay)


def twist_motion(arm: Tensor, angle: Tensor, decay: float) -> Tensor:
    """Marker displacement [m], (R(angle) - I) arm, when the object has turned by `angle` [rad], shape (N,)."""
    cos, sin = angle.cos()[:, None, None, None], angle.sin()[:, None, None, None]
    return ((cos - 1) * arm + sin * torch.stack([-arm[..., 1], arm[..., 0]], dim=-1)) * _fade(arm, decay)


def _fade(arm: Tensor, decay: float) -> Tensor:
    return torch.exp(-decay * arm.square().sum(-1, keepdim=True))


@lru_cache(maxsize=16)
def _gaussians(markers: tuple, cells: tuple, decay: float, device: torch.device) -> Tensor:
    offset = np.subtract.outer(markers, cells)
    fade = np.exp(-decay * offset**2)
    fade[fade < 1e-7] = 0  # Denormal floats are slow.
    return torch.tensor(np.stack([fade, offset * fade]), dtype=torch.float32, device=device)


@dataclass
class FotsCfg(MarkersCfg):
    """FOTS's heuristic marker motion. Its coefficients are the sensor's, under `markers.fots` in `sensor.yaml`."""

    class_type: type = Fots
