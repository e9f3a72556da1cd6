"""`Batch`, which tells every gel, optics and marker model about the sensors that it computes."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from math import prod
from numbers import Integral

import numpy as np
import torch
from torch import Tensor

from tactlab.backends.device import checked_device
from tactlab.backends.memory import check_fits
from tactlab.core.camera_rays import CameraRays
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError

SensorIds = Sequence[int] | Tensor | slice
SMALL = 2**15
"""The C library's allocator keeps the memory of a tensor with fewer entries than this."""
LEAST_BYTES = 20_000
"""What the state of one gel takes, with the coarsest cells."""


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
        self.device: torch.device = checked_device(device)
        self.check_fits(LEAST_BYTES, "their gels")
        self.camera_rays: CameraRays = CameraRays(spec, self.pixels)
        self.use_numba: bool = self.device.type == "cpu"
        """Which back end runs the hot loops: Numba, or else Warp, which runs on any device."""
        self._spare: dict[tuple, list[Tensor]] = defaultdict(list)
        self._constants: dict[Hashable, Tensor] = {}
        self._scratch: Tensor = torch.empty(0, dtype=torch.uint8)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_spare": defaultdict(list), "_scratch": torch.empty(0, dtype=torch.uint8)}

    def check_fits(self, size: float, what: str) -> None:
        """Refuse something that takes `size` bytes for each sensor, if the device's memory is too small for it."""
        sensors = f"For {self.num_sensors:,} sensors of {self.pixels.columns} × {self.pixels.rows} pixels, {what}"
        check_fits(self.num_sensors * size, self.device, sensors, "Lower num_sensors, num_envs or the resolution.")

    def tensor(self, values: object, dtype: torch.dtype = torch.float32) -> Tensor:
        """Convert values to a contiguous tensor on this batch's device."""
        if not isinstance(values, Tensor):
            values = torch.from_numpy(np.require(values, requirements=["C", "W"]))
        return values.to(self.device, dtype).contiguous()

    def zeros(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Return zeros of shape (N, *shape) on this batch's device."""
        return torch.zeros(self.num_sensors, *shape, dtype=dtype, device=self.device)

    def constant(self, key: Hashable, make: Callable[[], object], dtype: torch.dtype = torch.float32) -> Tensor:
        """Return the tensor of `make()`, which is uploaded only the first time that its key is asked for."""
        if key not in self._constants:
            with torch.inference_mode(False):
                self._constants[key] = self.tensor(make(), dtype)
        return self._constants[key]

    def mask(self, ids: SensorIds) -> Tensor:
        """Turn some sensors' indices, or a mask of them, into a mask on this batch's device, shape (N,)."""
        if isinstance(ids, Tensor) and ids.dtype == torch.bool and ids.shape == (self.num_sensors,):
            return ids.to(self.device)
        mask = self.zeros(dtype=torch.bool)
        mask[ids] = True
        return mask

    def scratch(self, *parts: tuple[tuple[int, ...], torch.dtype]) -> list[Tensor]:
        """Return working memory of shape (N, *shape) for each shape and type, widest type first.

        Every stage of the pipeline gets the same memory, so it holds only until the next call.
        """
        sizes = [self.num_sensors * prod(shape) * dtype.itemsize for shape, dtype in parts]
        if len(self._scratch) < sum(sizes):
            self._scratch = torch.empty(0)  # Freed first, or both would count towards the peak.
            with torch.inference_mode(False):
                self._scratch = torch.empty(sum(sizes), dtype=torch.uint8, device=self.device)
        pieces = zip(self._scratch[: sum(sizes)].split(sizes), parts, strict=True)
        return [piece.view(dtype).view(self.num_sensors, *shape) for piece, (shape, dtype) in pieces]

    def split(self, memory: Tensor, *shapes: tuple[int, ...]) -> list[Tensor]:
        """View one tensor as several of shape (N, *shape), so that a single operation clears or copies them all."""
        pieces = memory.view(-1).split_with_sizes([self.num_sensors * prod(shape) for shape in shapes])
        return [piece.view(self.num_sensors, *shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def empty(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Return an unfilled tensor of shape (N, *shape). It reuses the memory of one that nobody holds any more."""
        return self.allocate((self.num_sensors, *shape), dtype)

    def allocate(self, shape: tuple[int, ...], dtype: torch.dtype = torch.float32) -> Tensor:
        """Do as `empty` does for a whole shape, such as that of only some sensors."""
        if not self.use_numba or prod(shape) < SMALL:
            return torch.empty(shape, dtype=dtype, device=self.device)  # The allocator recycles these by itself.
        spare = self._spare[shape, dtype]
        if not spare:
            self.check_fits(prod(shape) * dtype.itemsize / self.num_sensors, "one array")
        memory = spare.pop() if spare else torch.empty(shape, dtype=dtype)
        # Faulting in the pages of a new image takes longer than shading it.
        lease = memory.numpy()
        weakref.finalize(lease, _keep_spare, spare, memory)
        return torch.from_numpy(lease)


def _keep_spare(spare: list[Tensor], memory: Tensor) -> None:
    if len(spare) < 2:
        spare.append(memory)
