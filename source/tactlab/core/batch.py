"""`Batch`, which tells every gel, optics and marker model about the sensors that it computes."""

import weakref
from collections import defaultdict
from collections.abc import Sequence
from numbers import Integral

import numpy as np
import torch
from torch import Tensor

from tactlab.backends.device import checked_device
from tactlab.core.camera_rays import CameraRays
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError

SensorIds = Sequence[int] | Tensor | slice


class Batch:
    """N sensors of one model that are computed together: their spec, image size and device."""

    def __init__(
        self,
        spec: SensorSpec,
        num_sensors: int = 1,
        resolution: tuple[int, int] | None = None,
        device: str | torch.device = "cpu",
    ) -> None:
        resolution = spec.camera.resolution if resolution is None else resolution
        if not isinstance(num_sensors, Integral) or num_sensors < 1:
            raise TactLabError(f"num_sensors must be a whole number of at least 1, got {num_sensors!r}.")
        if np.shape(resolution) != (2,) or not all(isinstance(n, Integral) and 4 <= n <= 8192 for n in resolution):
            raise TactLabError(f"resolution must be (width, height), each 4 to 8192 pixels, got {resolution!r}.")
        self.spec: SensorSpec = spec
        self.num_sensors: int = int(num_sensors)
        (width, height), cameras = spec.camera.field_of_view, spec.camera.count
        self.pixels: Grid = Grid((width * cameras, height), int(resolution[0]) * cameras, int(resolution[1]))
        """The pixels of all cameras, side by side. With lenses its size is nominal: see `camera_rays`."""
        self.camera_rays: CameraRays = CameraRays(spec, self.pixels)
        self.device: torch.device = checked_device(device)
        self.use_numba: bool = self.device.type == "cpu"
        """Which back end runs the hot loops: Numba, or else Warp and torch, which run on any device."""
        self._spare: dict[tuple, list[Tensor]] = defaultdict(list)

    def tensor(self, values: object, dtype: torch.dtype = torch.float32) -> Tensor:
        """Convert values to a contiguous tensor on this batch's device."""
        if not isinstance(values, Tensor):
            values = torch.from_numpy(np.require(values, requirements=["C", "W"]))
        return values.to(self.device, dtype).contiguous()

    def zeros(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Return zeros of shape (N, *shape) on this batch's device."""
        return torch.zeros(self.num_sensors, *shape, dtype=dtype, device=self.device)

    def empty(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Return an unfilled tensor of shape (N, *shape). It reuses the memory of one that nobody holds any more."""
        spare = self._spare[shape, dtype]
        memory = spare.pop() if spare else torch.empty(self.num_sensors, *shape, dtype=dtype, device=self.device)
        if self.device.type != "cpu":
            return memory  # CUDA's allocator recycles by itself.
        # Faulting in the pages of a new image takes longer than shading it.
        lease = memory.numpy()
        weakref.finalize(lease, _keep_spare, spare, memory)
        return torch.from_numpy(lease)


def _keep_spare(spare: list[Tensor], memory: Tensor) -> None:
    if len(spare) < 2:
        spare.append(memory)
