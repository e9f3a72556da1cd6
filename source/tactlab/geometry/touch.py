"""`Touch`, the interface through which a gel model sees what presses on it, and its form for a depth image."""

from abc import ABC, abstractmethod
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.camera_rays import CameraRays
from tactlab.core.grid import Grid
from tactlab.errors import TactLabError

NOTHING = -1.0
"""The penetration [m] where there is no object."""


class Touch(ABC):
    """The bodies near a batch of gels at one instant. Penetration is how far they reach past the face at rest."""

    @abstractmethod
    def sample(self, cells: Grid) -> tuple[Tensor, Tensor]:
        """Compute each cell's penetration [m] and the index of the body there (int8), each of shape (N, h, w).

        Where there is no body they are `NOTHING` and -1.
        """

    @abstractmethod
    def imprint(self, sink: Tensor) -> Tensor:
        """Compute the penetration [m] at each pixel, shape (N, H, W), with each body deeper by `sink` [m], (N, B).

        It is asked for once, and the caller overwrites it.
        """

    def part(self, sensors: slice) -> "Touch | None":
        """Return the same bodies on only some of the gels, or None if that would save no work."""
        return None

    def moved(self, shift: Tensor) -> "Touch":
        """Return the same bodies, each shifted [m], shape (N, B, 3). A curved gel needs this to follow a load."""
        raise TactLabError("A sensor with lenses needs the bodies' shapes to follow a force: an image won't do.")


class ImageTouch(Touch):
    """The `Touch` of one body on each gel, from an image of its penetration [m]. Beyond the image there is nothing.

    Args:
        floor: A pixel that reaches no further than this [m] shows no object.
    """

    def __init__(self, batch: Batch, penetration: Tensor, floor: float = 0.0) -> None:
        self.batch = batch
        self.image, self.deepest = batch.empty(*batch.pixels.shape), batch.empty()
        """`deepest` is each image's greatest penetration [m], or NaN if it has one, shape (N,)."""
        if batch.use_numba:
            arrays = penetration.contiguous().numpy(), floor, NOTHING, self.image.numpy(), self.deepest.numpy()
            _kernels().copy_above(*arrays)
        else:
            torch.threshold(penetration, floor, NOTHING, out=self.image)
            torch.amax(penetration, (1, 2), out=self.deepest)
        self._samples: dict[Grid, tuple[Tensor, Tensor]] = {}

    def sample(self, cells: Grid) -> tuple[Tensor, Tensor]:
        """Interpolate the image at each cell's centre. The body's index is 0 wherever there is one."""
        if cells not in self._samples:  # Kept, since `imprint` gives the image away.
            self._samples[cells] = self._interpolated(*_bilinear(self.batch.camera_rays, cells, self.batch.device))
        return self._samples[cells]

    def _interpolated(self, corners: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        if self.batch.use_numba:
            out, owner = (self.batch.empty(*weights.shape[1:], dtype=dtype) for dtype in (torch.float32, torch.int8))
            given = (tensor.flatten(1).numpy() for tensor in (self.image, corners.view(4, -1), weights))
            _kernels().sample(*given, NOTHING, out.flatten(1).numpy(), owner.flatten(1).numpy())
            return out, owner
        values = self.image.flatten(1).index_select(1, corners).view(-1, *weights.shape)
        weights = weights * (values > NOTHING)
        # Blending with empty pixels would bevel a sharp edge, so only the others count.
        covered = weights.sum(1)
        present = covered >= 0.5
        return torch.where(present, (values * weights).sum(1) / covered, NOTHING), present.to(torch.int8) - 1

    def imprint(self, sink: Tensor) -> Tensor:
        """Return the image, deepened in place by `sink` [m], shape (N, 1)."""
        return self.image if self.batch.use_numba and not sink.any() else self.image.add_(sink[:, :, None])


def _kernels() -> Any:
    return import_module("tactlab.geometry.image_cpu")  # Configs import this module, and must not load Numba.


@lru_cache(maxsize=16)
def _bilinear(camera_rays: CameraRays, cells: Grid, device: torch.device) -> tuple[Tensor, Tensor]:
    """Flat indices of the four pixels around each cell, and their weights, shape (4, h, w); zero out of view."""
    pixels, (position, seen) = camera_rays.pixels, camera_rays.pixels_of(*np.meshgrid(cells.x, cells.y))
    last = np.array([pixels.columns, pixels.rows]) - 1
    low = np.minimum(position.astype(int), last - 1)
    corners = low + np.array([(0, 0), (1, 0), (0, 1), (1, 1)])[:, None, None]
    weights = (1 - np.abs(corners - position)).prod(-1) * seen
    flat = corners[..., 1] * pixels.columns + corners[..., 0]
    return torch.tensor(flat.ravel(), device=device), torch.tensor(weights, dtype=torch.float32, device=device)
