"""`TactileData`, the outputs of a tactile sensor. It is `TactileSensor.data`, and what `TactileRenderer` returns."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from tactlab.backends.torch_modes import in_single_precision, shielded
from tactlab.core.state import GelState
from tactlab.errors import TactLabError, unknown
from tactlab.geometry.transforms import rotated
from tactlab.pipeline import Pipeline


def output(compute: Callable[["TactileData"], Tensor]) -> Tensor:
    """Make a method of `TactileData` into a property that is computed when it is first read.

    The method must return a tensor that nothing else reads, since the user may edit it.
    """
    name = compute.__name__
    outside_inference, in_any_mode = shielded(_first_read), in_single_precision(_first_read)

    def read(data: "TactileData") -> Tensor:
        if name not in data._values:
            # A state that was made in inference mode may need that mode for its own work.
            (in_any_mode if data._state.traction.is_inference() else outside_inference)(data, name, compute)
        return data._values[name]

    return property(read, doc=compute.__doc__)  # type: ignore[return-value]


def _first_read(data: "TactileData", name: str, compute: Callable[["TactileData"], Tensor]) -> None:
    value = compute(data)
    if data._earlier:
        held = [(data._earlier.sensors, data._earlier.values[name])] if name in data._earlier.values else None
        for sensors, earlier in held or ((step.sensors, compute(step.data)) for step in data._earlier.steps):
            value = torch.where(sensors.view(-1, *[1] * (value.ndim - 1)), earlier, value)
        data._merged[name] = value.clone()
    # Isaac Lab's own sensors are read through `.torch`. A view carries it, so that nothing refers to itself.
    data._values[name] = value.view_as(value)
    data._values[name].torch = value  # type: ignore[attr-defined]


class _Step(NamedTuple):
    """The readings of an earlier step, and a mask of the sensors that still show them."""

    data: "TactileData"
    sensors: Tensor
    expiry: float
    """When no sensor can show them any more [s]."""


class _Earlier(NamedTuple):
    """What the sensors of a mask hold until their update period has passed."""

    sensors: Tensor
    steps: list[_Step]
    values: dict[str, Tensor]
    """The outputs that were read at the last step, which need not be computed again."""


class TactileData:
    """The readings of N sensors, as torch tensors. Each is computed when it is first read.

    They are those of one step, whatever happens later, and editing one changes no other.

    The sensor frame has x to the image's right, y down it and z out of the gel, from the centre of the gel's face.
    Images have H × W pixels. Traction is on h × w cells over the whole gel, which is larger than the camera's view.
    """

    def __init__(self, pipeline: Pipeline, state: GelState, pose: Tensor | None = None) -> None:
        self._pipeline, self._state, self._pose, self._frame = pipeline, state, pose, pipeline.next_frame()
        self._values: dict[str, Tensor] = {}
        self._earlier: _Earlier | None = None
        self._merged: dict[str, Tensor] = {}

    @output
    def rgb(self) -> Tensor:
        """The camera image, uint8, shape (N, H, W, 3)."""
        return self._pipeline.image(self._state, self._dots(), self._frame)

    @output
    def height(self) -> Tensor:
        """How far the face is pushed in [m], negative where it bulges, shape (N, H, W)."""
        return self._state.height.clone()

    @output
    def marker_rest(self) -> Tensor:
        """Each marker's position in the image at rest [px], x then y, shape (N, rows, columns, 2)."""
        return self._pipeline.marker_rest(self._frame.draw)

    @output
    def marker_motion(self) -> Tensor:
        """Each marker's displacement in the image [px], x then y, shape (N, rows, columns, 2)."""
        return self._motion.clone()

    @output
    def force(self) -> Tensor:
        """The contact force on the gel, in the sensor frame [N], shape (N, 3). A press is along -z."""
        return self._state.force.clone()

    @output
    def torque(self) -> Tensor:
        """The contact torque on the gel about the sensor's origin, in the sensor frame [N m], shape (N, 3)."""
        return self._state.torque.clone()

    @output
    def normal_force(self) -> Tensor:
        """The contact force along the sensor's axis, positive when pressed [N], shape (N,)."""
        return 0 - self._state.force[:, 2]

    @output
    def in_contact(self) -> Tensor:
        """Whether anything exerts a force on the gel, bool, shape (N,)."""
        return self._state.force.ne(0).any(1)

    @output
    def pressure(self) -> Tensor:
        """The contact pressure on each cell of the gel [Pa], shape (N, h, w)."""
        return self._state.traction[:, 2].clone()

    @output
    def shear_stress(self) -> Tensor:
        """The friction's traction on each cell of the gel, along x and y [Pa], shape (N, h, w, 2)."""
        return torch.stack([self._state.traction[:, 0], self._state.traction[:, 1]], dim=-1)

    @output
    def slip(self) -> Tensor:
        """Whether the object slides over each cell of the gel, bool, shape (N, h, w)."""
        return self._state.slip.clone()

    @output
    def pose_w(self) -> Tensor:
        """The sensor frame in the world: position [m] and xyzw quaternion, shape (N, 7)."""
        return self._placed().clone()

    @output
    def _pose_w(self) -> Tensor:
        return self._placed()

    @output
    def _touching(self) -> Tensor:
        return self._state.traction[:, 2] > 0

    @output
    def _images(self) -> Tensor:
        return self._pipeline.image(self._state, self._dots(), self._frame)

    @output
    def _contact_surface(self) -> Tensor:
        return self._state.contact_surface.permute(0, 2, 3, 1)

    def contact_points(self, frame: Literal["sensor", "world"] = "sensor") -> list[Tensor]:
        """Return each sensor's point cloud [m]: a point on the object at every cell under pressure, shape (P, 3)."""
        if frame not in ("sensor", "world"):
            raise unknown("frame", frame, ["sensor", "world"])
        points = self._contact_surface
        if frame == "world":
            position, turn = self._pose_w[:, None, None].split([3, 4], dim=-1)
            points = position + rotated(turn, points)
        return list(points[self._touching].split(self._touching.sum((1, 2)).tolist()))

    def by_camera(self, field: Tensor) -> Tensor:
        """Split an image or a marker field, whose C cameras lie side by side, to shape (N, C, rows, columns, ...)."""
        return field.unflatten(2, (self._pipeline.batch.spec.camera.count, -1)).movedim(2, 1)

    @in_single_precision
    def rgb_of(self, sensor: int) -> Tensor:
        """Return `rgb[sensor]`, shape (H, W, 3), without rendering the other sensors' images."""
        sensor = range(self._pipeline.batch.num_sensors)[sensor]
        if self._earlier:
            return self._images[sensor].clone()
        return self._pipeline.image(self._state, self._dots(), self._frame, slice(sensor, sensor + 1))[0]

    @property
    def image_size(self) -> tuple[int, int]:
        """The rows and columns of an image, H and W."""
        return self._pipeline.batch.pixels.shape

    @cached_property
    def _motion(self) -> Tensor:
        return self._pipeline.marker_motion(self._state, self._frame.draw)

    def _dots(self) -> Tensor | None:
        return self._motion if self._pipeline.draws_dots else None

    def _placed(self) -> Tensor:
        if self._pose is None:
            raise TactLabError("Only a TactileSensor knows its place in the world. A renderer has the sensor frame.")
        return self._pose

    def _hold(self, before: "TactileData", sensors: Tensor, now: float, period: float) -> None:
        """Let the sensors of a mask keep their readings of `before`, at the time `now` and for up to `period` [s]."""
        steps, fresh = (before._earlier.steps, ~before._earlier.sensors) if before._earlier else ([], sensors)
        bare = copy(before)
        bare._values, bare._merged, bare._earlier = {}, {}, None
        # A GPU can't be asked which steps still show without waiting for it, so they also expire.
        steps = [step._replace(sensors=step.sensors & sensors) for step in (*steps, _Step(bare, fresh, now + period))]
        steps = [step for step in steps if (now <= step.expiry if sensors.is_cuda else step.sensors.any())]
        self._earlier = _Earlier(sensors, steps, before._merged)
