"""`TactileReader`: depth, marker motion and force from a sensor's camera frames, real or simulated."""

import warnings
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from tactlab.backends.torch_modes import shielded
from tactlab.calibration.dot_detection import Ink, dot_centres, fill, inked
from tactlab.calibration.frame_folder import working_size
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.io.images import resized
from tactlab.optics.calibration_file import Calibration
from tactlab.optics.cfg import AutoOpticsCfg, MlpOpticsCfg, OpticsCfg
from tactlab.reading.forces import ForceModel
from tactlab.reading.integration import integrate
from tactlab.reading.practice import random_presses
from tactlab.reading.slopes import SlopeNetwork
from tactlab.reading.tracking import track
from tactlab.renderer import TactileRenderer

PRESSES = 200
"""How many rendered presses a reader learns from."""
MISMATCH = 4.0
"""The calmest 30% of a real press's frame are within 3 levels of its background. Past this, something else differs."""


@dataclass(frozen=True)
class Reading:
    """What N frames show. Names, units and frames are those of `TactileData`, and all tensors are on the CPU."""

    height: Tensor
    """How far the face is pushed in [m], at the frames' size, shape (N, H, W)."""
    force: Tensor
    """The contact force on the gel [N], shape (N, 3). Only printed markers show shear: without them, x and y are 0."""
    _markers: tuple[Tensor, Tensor, Tensor] | None

    @property
    def normal_force(self) -> Tensor:
        """The contact force along the sensor's axis, positive when pressed [N], shape (N,)."""
        return 0 - self.force[:, 2]

    @property
    def marker_rest(self) -> Tensor:
        """Each marker's position in the frame at rest [px], x then y, shape (N, rows, columns, 2)."""
        return self._tracked()[0]

    @property
    def marker_motion(self) -> Tensor:
        """Each marker's displacement in the frame [px], x then y, shape (N, rows, columns, 2)."""
        return self._tracked()[1]

    @property
    def marker_found(self) -> Tensor:
        """Whether each marker's dot was seen, shape (N, rows, columns). A lost one moves as its neighbours do."""
        return self._tracked()[2]

    def _tracked(self) -> tuple[Tensor, Tensor, Tensor]:
        if self._markers is None:
            raise TactLabError("This sensor has no printed markers to track. If it does, run `tactlab background`.")
        return self._markers


class TactileReader:
    """Reads touch from the frames of a sensor with a plain camera. It learns how, in seconds, from rendered presses.

    Args:
        spec: The sensor, or a preset's name or a folder.
        background: A recent frame with no contact. It replaces the sensor's own, and says where the markers rest.
    """

    @shielded
    def __init__(self, spec: SensorSpec | str | Path, background: ArrayLike | Tensor | None = None) -> None:
        self.spec = spec = SensorSpec.load(spec)
        if spec.camera.lenses:
            raise TactLabError(f"{spec.name} has 'lenses'. TactileReader needs a pad with one camera behind it.")
        self._size = working_size(spec.camera.resolution)
        self._fine = Grid(spec.camera.field_of_view, *self._size)
        self._pixels = Grid.with_pitch(self._fine.size, max(max(self._fine.size) / 160, max(self._fine.pitch)))
        self._forces = ForceModel(spec, self._pixels)
        self._slopes, self._background = self._learn_slopes()
        self._ink, self._rest = None, np.empty((0, 0, 2))
        if spec.markers.printed:
            colour = None if spec.markers.colour is None else np.maximum(spec.markers.colour, 0.01)
            self._ink = Ink(spec.markers.radius / self._fine.pitch[0], colour)
            self._rest = (
                TactileRenderer(spec, 1, self._size, None).render(np.zeros(self._fine.shape)).marker_rest[0].numpy()
            )
        if background is not None:
            self._tare(resized(self._checked(background)[0], self._size))

    @shielded
    def read(self, rgb: ArrayLike | Tensor) -> Reading:
        """Read uint8 RGB frames of shape (N, H, W, 3), or one of shape (H, W, 3). Each is read on its own."""
        frames = self._checked(rgb)
        heights, forces, motions, found = map(np.stack, zip(*(self._read(frame) for frame in frames), strict=True))
        height = functional.interpolate(torch.from_numpy(heights)[:, None], frames.shape[1:3], mode="bilinear")[:, 0]
        if self._ink is None:
            return Reading(height, torch.from_numpy(forces), None)
        scale = np.divide(frames.shape[2:0:-1], self._size)
        rest = np.broadcast_to((self._rest + 0.5) * scale - 0.5, motions.shape)
        rest_px, motion_px = (torch.tensor(pixels, dtype=torch.float32) for pixels in (rest, motions * scale))
        return Reading(height, torch.from_numpy(forces), (rest_px, motion_px, torch.from_numpy(found)))

    def _read(self, frame: np.ndarray) -> tuple[np.ndarray, ...]:
        """The height map, the force, the markers' motion at the working size, and which of them were found."""
        change, dots = self._change(resized(frame, self._size))
        change -= np.median(change[::4, ::4], axis=(0, 1))  # The lights drift.
        if np.percentile(abs(change[::4, ::4]).mean(2), 30) > MISMATCH:
            warnings.warn(
                "Most of a frame differs from the background, so its reading is doubtful. "
                "Check the sensor, and give a recent frame with no contact as the background.",
                stacklevel=1,
            )
        height = integrate(self._slopes(change), self._pixels)
        if self._ink is None:
            return height, self._forces(height, None), np.empty(0), np.empty(0)
        weights = height.clip(1e-9) ** 4.0 / height.clip(1e-9).max() ** 4.0
        contact = np.array([weights.sum(0) @ self._pixels.x, weights.sum(1) @ self._pixels.y]) / weights.sum()
        motion, found = track(self._rest.reshape(-1, 2), dots, self._fine.index(contact))
        force = self._forces(height, motion * self._fine.pitch)
        return height, force, motion.reshape(self._rest.shape), found.reshape(self._rest.shape[:2])

    def _change(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An image less the background, with its dots painted out, and where those are."""
        size = self._pixels.columns, self._pixels.rows
        change = resized(image, size) - self._background
        if self._ink is None:
            return change, np.empty((0, 2))
        spots = inked(image, self._ink)
        radius = self._ink.radius * size[0] / self._size[0]
        covered = ndimage.binary_dilation(resized(spots.view(np.uint8) * 255, size), iterations=ceil(radius / 3))
        return fill(change, ~covered, radius), dot_centres(spots)[0]

    def _tare(self, image: np.ndarray) -> None:
        change, dots = self._change(image)
        self._background = self._background + change
        if self._ink is not None:
            offsets, _ = track(self._rest.reshape(-1, 2), dots, np.zeros(2))
            self._rest = self._rest + offsets.reshape(self._rest.shape)

    def _learn_slopes(self) -> tuple[SlopeNetwork, np.ndarray]:
        plain, pixels = replace(self.spec, markers=replace(self.spec.markers, printed=False)), self._pixels
        presses = random_presses(PRESSES, pixels, plain.gel.thickness, np.random.default_rng(0))
        presses[0] = 0
        size = pixels.columns, pixels.rows
        data = TactileRenderer(plain, PRESSES, size, _best_optics(plain), markers=None).render(presses)
        images = data.rgb.float()
        return SlopeNetwork(pixels, images - images[0], data.height), images[0].numpy().copy()

    def _checked(self, rgb: ArrayLike | Tensor) -> np.ndarray:
        frames = rgb.detach().cpu().numpy() if isinstance(rgb, Tensor) else np.asarray(rgb)
        if frames.dtype != np.uint8 or frames.ndim not in (3, 4) or frames.shape[-1] != 3 or not frames.size:
            raise TactLabError(
                f"Frames must be uint8 RGB of shape (N, H, W, 3) or (H, W, 3), got {frames.dtype} {frames.shape}."
            )
        (rows, columns), (width, height) = frames.shape[-3:-1], self.spec.camera.resolution
        if abs(columns * height / (rows * width) - 1) > 0.02:
            raise TactLabError(
                f"A frame of {columns} × {rows} pixels is not of the shape of {self.spec.name}'s camera, "
                f"{width} × {height}. Crop it as the frames of its calibration were."
            )
        return frames.reshape(-1, rows, columns, 3)


def _best_optics(spec: SensorSpec) -> OpticsCfg:
    """The network where calibration trained one: it follows a real sensor best in the image's corners."""
    has_network = Calibration.exists(spec) and "mlp" in Calibration.of(spec).tables
    return MlpOpticsCfg(shadows=None) if has_network else AutoOpticsCfg()
