"""Penetration maps from the shapes and poses of rigid bodies, for `TactileRenderer` and every gel physics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.face import face_frames, face_points, on_gel
from tactlab.core.grid import Grid
from tactlab.errors import TactLabError
from tactlab.geometry import raster_cpu
from tactlab.geometry.rays import Rays, View
from tactlab.geometry.shapes import Shape, pack
from tactlab.geometry.touch import Touch

MAX_BODIES = 127
"""The most bodies that one gel can follow, since each cell stores its body's index in a signed byte."""


class ShapeSet:
    """The shapes that may touch a batch of gels, stored in the form that the batch's back end draws fastest."""

    def __init__(self, batch: Batch, shapes: Sequence[Shape], look_ahead: float = 0.0) -> None:
        self.batch, self._look_ahead = batch, look_ahead
        self._raster: Any
        self._shapes: Any
        self._rays: dict[Grid, Rays] = {}
        if batch.use_numba and not batch.spec.camera.lenses:
            self._raster, self._shapes = raster_cpu, pack(shapes)
        else:
            from tactlab.geometry import raster_warp

            self._raster, self._shapes = raster_warp, raster_warp.upload(shapes, batch.device)

    def cast(self, grid: Grid, shape_ids: Tensor, poses: Tensor, sink: Tensor, owner: Tensor | None = None) -> Tensor:
        """Compute how far the nearest body reaches past the gel's face [m] on a grid, shape (N, rows, columns).

        Args:
            shape_ids: Each body's index in this set, or -1 to leave it out; int32, shape (N, B).
            poses: Each body's position [m] and xyzw quaternion in the sensor frame, shape (N, B, 7).
            sink: How much deeper than its pose to draw each body [m], shape (N, B).
            owner: If given, it is filled with the nearest body's index, or -1; int8, shape (N, rows, columns).
        """
        spec, out = self.batch.spec, self.batch.empty(*grid.shape)
        owner = torch.empty(len(out), 0, 0, dtype=torch.int8, device=out.device) if owner is None else owner
        if spec.camera.lenses:
            self._raster.cast_rays(self._shapes, shape_ids, poses, sink, self._rays_of(grid), out, owner)
            return out
        along, across = (1 / np.array(spec.gel.dome_radii or (np.inf, np.inf))).tolist()
        # Nothing can be inside the case, so a surface behind it belongs to a body that wraps around the sensor.
        view = View(*grid.pitch, along, across, -spec.gel.thickness - spec.case.size[2], self._far(grid))
        self._raster.cast(self._shapes, shape_ids, poses, sink, view, out, owner)
        return out

    def _far(self, grid: Grid) -> float:
        """How far in front of the face a body is still drawn [m]. Cells see as far as `look_ahead`, if that is more."""
        return max(self.batch.spec.gel.thickness, 0.0 if grid is self.batch.pixels else self._look_ahead)

    def _rays_of(self, grid: Grid) -> Rays:
        """Make the rays along a curved gel's normals: at the points that the pixels see, or else at the cells."""
        if grid not in self._rays:
            batch, gel = self.batch, self.batch.spec.gel
            x, y = batch.camera_rays.on_map if grid is batch.pixels else np.meshgrid(grid.x, grid.y)
            normals = -face_frames(gel, x, y)[..., 2, :] * on_gel(gel, x, y)[..., None]
            inside = gel.capsule.radius if gel.capsule else gel.thickness + batch.spec.case.size[2]
            self._rays[grid] = Rays(
                batch.tensor(face_points(gel, x, y)), batch.tensor(normals), inside, self._far(grid)
            )
        return self._rays[grid]


class BodyTouch(Touch):
    """The `Touch` of up to B rigid bodies on each of N gels, computed from their shapes and poses.

    Args:
        shape_ids: Each body's index in the shape set, or -1 to leave it out; int32, shape (N, B).
        poses: Position [m] and xyzw quaternion in the sensor frame, shape (N, B, 7).
        groups: If fewer than B, the last bodies press and sink together as one.
    """

    def __init__(self, shapes: ShapeSet, shape_ids: Tensor, poses: Tensor, groups: int | None = None) -> None:
        if shape_ids.shape[1] > MAX_BODIES:
            raise TactLabError(f"A gel can follow at most {MAX_BODIES} bodies, got {shape_ids.shape[1]}.")
        self.shapes, self.shape_ids, self.poses = shapes, shape_ids, poses
        self._last_group = (groups or shape_ids.shape[1]) - 1
        self._samples: dict[Grid, tuple[Tensor, Tensor]] = {}

    def sample(self, cells: Grid) -> tuple[Tensor, Tensor]:
        if cells not in self._samples:
            batch = self.shapes.batch
            owner, unmoved = batch.empty(*cells.shape, dtype=torch.int8), batch.zeros(self.poses.shape[1])
            penetration = self.shapes.cast(cells, self.shape_ids, self.poses, unmoved, owner)
            self._samples[cells] = penetration, owner.clamp_(max=self._last_group)
        return self._samples[cells]

    def moved(self, shift: Tensor) -> "BodyTouch":
        poses = self.poses.clone()
        poses[..., :3] += shift.index_select(1, self._groups())
        return BodyTouch(self.shapes, self.shape_ids, poses, self._last_group + 1)

    def _groups(self) -> Tensor:
        return torch.arange(self.poses.shape[1], device=self.poses.device).clamp(max=self._last_group)

    def imprint(self, sink: Tensor) -> Tensor:
        sink = sink.index_select(1, self._groups())
        return self.shapes.cast(self.shapes.batch.pixels, self.shape_ids, self.poses, sink)
