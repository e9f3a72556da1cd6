"""Penetration maps from the shapes and poses of rigid bodies, for `TactileRenderer` and every gel physics."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.face import face_frames, face_points, on_gel
from tactlab.core.grid import Grid
from tactlab.errors import TactLabError
from tactlab.geometry import raster_cpu, thin_cpu
from tactlab.geometry.rays import Rays, View, run_bounds
from tactlab.geometry.shapes import Shape, pack
from tactlab.geometry.thin_parts import thin_parts
from tactlab.geometry.touch import Touch

MAX_BODIES = 127
"""The most bodies that one gel can follow, since each cell stores its body's index in a signed byte."""


class ShapeSet:
    """The shapes that may touch a batch of gels, stored in the form that the batch's back end draws fastest.

    Args:
        look_ahead: How far in front of the face `sample` sees [m], if that is more than the gel's thickness.
        shares: The share of each shape's overlap by which the gel gives way. It is 1, the default, for a rigid body,
            and ½ for another gel of the same stiffness, which takes the other half.
    """

    def __init__(
        self, batch: Batch, shapes: Sequence[Shape], look_ahead: float = 0.0, shares: Sequence[float] | None = None
    ) -> None:
        self.batch, self._look_ahead, self._arguments = batch, look_ahead, (batch, list(shapes), look_ahead, shares)
        shares = [1.0] * len(shapes) if shares is None else shares
        self.shares = batch.tensor([*shares, 1.0])
        """Each shape's share, and a last 1 for the index -1."""
        self._rigid = [shape if share == 1 else Shape() for shape, share in zip(shapes, shares, strict=True)]
        self._thin: dict[Grid, Callable | None] = {}
        self._raster: Any
        self._shapes: Any
        self._rays: dict[Grid, Rays] = {}
        if batch.use_numba and not batch.spec.camera.lenses:
            self._raster, self._shapes = raster_cpu, pack(shapes, shares)
        else:
            from tactlab.geometry import raster_warp

            self._raster, self._shapes = raster_warp, raster_warp.upload(shapes, shares, batch.device)

    def __reduce__(self) -> tuple[type, tuple]:
        return ShapeSet, self._arguments  # Warp's arrays can't be pickled.

    def cast(self, grid: Grid, shape_ids: Tensor, poses: Tensor, sink: Tensor, owner: Tensor | None = None) -> Tensor:
        """Compute how far the nearest body reaches past the gel's face [m] on a grid, shape (N, rows, columns).

        Args:
            shape_ids: Each body's index in this set, or -1 to leave it out; int32, shape (N, B).
            poses: Each body's position [m] and xyzw quaternion in the sensor frame, shape (N, B, 7).
            sink: How much deeper than its pose to draw each body [m], shape (N, B).
            owner: If given, it is filled with the nearest body's index, or -1; int8, shape (N, rows, columns).
        """
        spec, out = self.batch.spec, self.batch.allocate((len(poses), *grid.shape))
        owner = torch.empty(len(out), 0, 0, dtype=torch.int8, device=out.device) if owner is None else owner
        if spec.camera.lenses:
            self._raster.cast_rays(self._shapes, shape_ids, poses, sink, self._rays_of(grid), out, owner)
        else:
            self._raster.cast(self._shapes, shape_ids, poses, sink, self._view_of(grid), out, owner)
        return out

    def sample(self, cells: Grid, shape_ids: Tensor, poses: Tensor) -> tuple[Tensor, Tensor]:
        """Compute the penetration and the owner of cells as `cast` does, and add what lies between their centres."""
        batch, view, shape = self.batch, self._view_of(cells), poses.shape[:2]
        owner = batch.empty(*cells.shape, dtype=torch.int8)
        out = self.cast(cells, shape_ids, poses, batch.constant(("no sink", shape), lambda: np.zeros(shape)), owner)
        if cells not in self._thin:
            self._thin[cells] = self._thin_adder(max(cells.pitch))
        if add_thin := self._thin[cells]:
            add_thin(shape_ids, poses, view, out, owner)
        return out, owner

    def _thin_adder(self, pitch: float) -> Callable | None:
        """Find the shapes' parts that are thinner than a cell, and return the function that adds them, if any."""
        parts = pack([thin_parts(shape, pitch) for shape in self._rigid])
        if not len(parts.triangles) + len(parts.spheres):
            return None
        if self._raster is raster_cpu:
            return partial(thin_cpu.add_thin, parts)
        from tactlab.geometry import thin_warp

        capsule = self.batch.spec.gel.capsule
        return partial(thin_warp.add_thin, thin_warp.upload(parts, self.batch.device), capsule.radius if capsule else 0)

    def _view_of(self, grid: Grid) -> View:
        spec = self.batch.spec
        along, across = (1 / np.array(spec.gel.dome_radii or (np.inf, np.inf))).tolist()
        # Nothing can be inside the case, so a surface behind it belongs to a body that wraps around the sensor.
        return View(*grid.pitch, along, across, -spec.gel.height - spec.case.size[2], self._far(grid))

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
            points, far = face_points(gel, x, y), self._far(grid)
            parts = points, normals, run_bounds(points - inside * normals, points + far * normals)
            self._rays[grid] = Rays._make([*map(batch.tensor, parts), inside, far])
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
        self._grouped = self._last_group + 1 < shape_ids.shape[1]
        self._samples: dict[Grid, tuple[Tensor, Tensor]] = {}

    def sample(self, cells: Grid) -> tuple[Tensor, Tensor]:
        """Cast a ray through each cell for its penetration [m] and its body. The result is kept for each grid."""
        if cells not in self._samples:
            penetration, owner = self.shapes.sample(cells, self.shape_ids, self.poses)
            self._samples[cells] = penetration, owner.clamp_(max=self._last_group) if self._grouped else owner
        return self._samples[cells]

    def moved(self, shift: Tensor) -> "BodyTouch":
        """Return the same bodies, each shifted [m] in the sensor frame, shape (N, B, 3)."""
        poses = self.poses.clone()
        poses[..., :3] += self._by_body(shift) / self.shapes.shares[self.shape_ids, None]
        return BodyTouch(self.shapes, self.shape_ids, poses, self._last_group + 1)

    def part(self, sensors: slice) -> "BodyTouch":
        """Return the same bodies on only some of the gels."""
        return BodyTouch(self.shapes, self.shape_ids[sensors], self.poses[sensors], self._last_group + 1)

    def imprint(self, sink: Tensor) -> Tensor:
        """Cast a ray through each pixel for its penetration [m], with each body deeper by `sink` [m], shape (N, B)."""
        return self.shapes.cast(self.shapes.batch.pixels, self.shape_ids, self.poses, self._by_body(sink))

    def _by_body(self, by_group: Tensor) -> Tensor:
        bodies = self.poses.shape[1]
        if by_group.shape[1] == bodies and not self._grouped:
            return by_group.contiguous()
        groups = np.minimum(np.arange(bodies), self._last_group)
        return by_group.index_select(1, self.shapes.batch.constant(("groups", *groups), groups.copy, torch.int64))
