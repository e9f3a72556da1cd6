"""The camera model: which point of the gel each pixel sees, and the reverse. Optics and markers use it."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tactlab.core.face import face_points, locate, on_gel
from tactlab.core.grid import Grid
from tactlab.core.spec import LensSpec, SensorSpec


class CameraRays:
    """Maps between a sensor's pixels and its gel. The images of several cameras lie side by side, in one.

    The gel's "map" is its face laid flat: see `face.py`.
    """

    def __init__(self, spec: SensorSpec, pixels: Grid) -> None:
        self.spec, self.pixels, self.lenses = spec, pixels, spec.camera.lenses
        self.width = pixels.columns // spec.camera.count
        """The width of one camera's image [px]."""
        self.eyes = np.array([lens.position for lens in self.lenses] or [(0, 0, -spec.camera.distance)])
        """Where the lenses are [m], shape (cameras, 3)."""
        self._uploaded: dict[tuple, list[Tensor]] = {}

    @cached_property
    def on_map(self) -> np.ndarray:
        """The x and y on the gel's map that each pixel sees at rest [m], shape (2, H, W)."""
        return self.trace(*np.meshgrid(np.arange(self.pixels.columns), np.arange(self.pixels.rows)))

    @cached_property
    def points(self) -> np.ndarray:
        """The point of the gel that each pixel sees at rest, in the sensor frame [m], shape (H, W, 3)."""
        return face_points(self.spec.gel, *self.on_map)

    @cached_property
    def sees_gel(self) -> np.ndarray:
        """A mask of the pixels that see the gel and don't look past it, shape (H, W)."""
        return on_gel(self.spec.gel, *self.on_map) if self.lenses else np.ones(self.pixels.shape, bool)

    def trace(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Follow the rays through fractional pixels to x and y on the gel's map [m], shape (2, ...)."""
        if not self.lenses:
            return np.moveaxis(self.pixels.point(np.stack([column, row], axis=-1)), -1, 0)
        camera = self.camera_of(column)
        rays = np.zeros((*column.shape, 3))
        for index, lens in enumerate(self.lenses):
            mine = camera == index
            focal, centre = self._intrinsics(index)
            rays[mine] = _ray(lens, (np.stack([column[mine], row[mine]], axis=-1) - centre) / focal) @ lens.axes
        # The gel is convex and the lens is inside it, so a ray leaves it once.
        gel, eyes = self.spec.gel, self.eyes[camera]
        step = 2 * (max(gel.size) + float(abs(self.eyes).max()))
        reach = np.full((*column.shape, 1), step)
        while step > 1e-9:
            step /= 2
            reach += step * np.sign(locate(gel, eyes + reach * rays)[2])[..., None]
        return np.stack(locate(gel, eyes + reach * rays)[:2])

    def project(self, points: Tensor, camera: int) -> Tensor:
        """Project points of the sensor frame, shape (..., 3), through a camera's lens to columns and rows."""
        lens = self.lenses[camera]
        if (key := (camera, points.device, points.dtype)) not in self._uploaded:
            self._uploaded[key] = [
                points.new_tensor(part) for part in (*self._intrinsics(camera), lens.position, lens.axes)
            ]
        focal, centre, position, axes = self._uploaded[key]
        # No matmul: under TF32 it would round away a marker's small motion.
        sideways, ahead = ((points - position)[..., None, :] * axes).sum(-1).split(2, -1)
        if lens.projection == "pinhole":
            return centre + focal * sideways / ahead.clamp(min=1e-9)
        off_axis = (sideways.square().sum(-1, keepdim=True) + 1e-20).sqrt()
        return centre + focal * sideways * torch.atan2(off_axis, ahead) / off_axis

    def pixels_of(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the column and row of points of the map, in the camera that sees each best, and whether it sees it."""
        if self.lenses:
            points = torch.tensor(face_points(self.spec.gel, x, y))
            found = np.stack([self.project(points, camera).numpy() for camera in range(len(self.lenses))])
        else:
            found = self.pixels.index(np.stack([x, y], axis=-1))[None]
        half = np.array([self.width, self.pixels.rows]) / 2
        centres = (half - 0.5 + np.outer(np.arange(len(found)), [self.width, 0]))[:, None, None]
        off_centre = (abs(found - centres) / half).max(-1)
        found = centres + (found - centres).clip(0.5 - half, half - 0.5)
        best = np.take_along_axis(found, off_centre.argmin(0)[None, ..., None], 0)[0]
        return best, (off_centre.min(0) <= 1) & on_gel(self.spec.gel, x, y)

    def camera_of(self, column: np.ndarray) -> np.ndarray:
        """Return the index of the camera that each column of the joined image belongs to."""
        return ((column + 0.5) // self.width).astype(int).clip(0, len(self.eyes) - 1)

    def _intrinsics(self, camera: int) -> tuple[np.ndarray, np.ndarray]:
        """Focal length and principal point [px], each along x and y."""
        native, size = np.array(self.spec.camera.resolution), np.array([self.width, self.pixels.rows])
        focal = native[1] / self.lenses[camera].span * size / native
        return focal, (size - 1) / 2 + [camera * self.width, 0]


def _ray(lens: LensSpec, offset: np.ndarray) -> np.ndarray:
    """Unit vectors in the camera's frame, from offsets in the image in focal lengths."""
    radius = np.linalg.norm(offset, axis=-1, keepdims=True).clip(1e-12)
    angle = np.arctan(radius) if lens.projection == "pinhole" else radius.clip(max=np.pi)
    return np.concatenate([offset / radius * np.sin(angle), np.cos(angle)], axis=-1)
