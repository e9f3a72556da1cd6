"""`TactileData`, the outputs of a tactile sensor. It is `TactileSensor.data`, and what `TactileRenderer` returns."""

from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor

from tactlab.core.state import GelState
from tactlab.errors import TactLabError, unknown
from tactlab.geometry.transforms import rotated
from tactlab.pipeline import Pipeline


def output(compute: Callable[["TactileData"], Tensor]) -> Tensor:
    """Make a method of `TactileData` into a property that is computed when it is first read after each step."""
    name = compute.__name__

    def read(data: "TactileData") -> Tensor:
        if name not in data._values:
            data._keep(name, compute(data))
        return data._values[name]

    return property(read, doc=compute.__doc__)  # type: ignore[return-value]


class TactileData:
    """The readings of N sensors, as torch tensors. Each is computed when it is first read.

    The sensor frame has x to the image's right, y down it and z out of the gel, from the centre of the gel's face.
    Images have H × W pixels. Traction is on h × w cells over the whole gel, which is larger than the camera's view.
    """

    def __init__(self, pipeline: Pipeline, state: GelState, pose: Tensor | None = None) -> None:
        self._pipeline, self._state, self._pose, self._frame = pipeline, state, pose, pipeline.next_frame()
        self._values: dict[str, Tensor] = {}

    @output
    def rgb(self) -> Tensor:
        """The camera image, uint8, shape (N, H, W, 3)."""
        return self._pipeline.image(self._state, self._dots(), self._frame)

    @output
    def height(self) -> Tensor:
        """How far the face is pushed in [m], negative where it bulges, shape (N, H, W)."""
        return self._state.height

    @output
    def marker_rest(self) -> Tensor:
        """Each marker's position in the image at rest [px], x then y, shape (N, rows, columns, 2)."""
        return self._pipeline.marker_rest(self._frame.draw)

    @output
    def marker_motion(self) -> Tensor:
        """Each marker's displacement in the image [px], x then y, shape (N, rows, columns, 2)."""
        return self._pipeline.marker_motion(self._state, self._frame.draw)

    @output
    def force(self) -> Tensor:
        """The contact force on the gel, in the sensor frame [N], shape (N, 3). A press is along -z."""
        return self._state.force

    @output
    def torque(self) -> Tensor:
        """The contact torque on the gel about the sensor's origin, in the sensor frame [N m], shape (N, 3)."""
        return self._state.torque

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
        return self._state.slip

    @output
    def pose_w(self) -> Tensor:
        """The sensor frame in the world: position [m] and xyzw quaternion, shape (N, 7)."""
        if self._pose is None:
            raise TactLabError("Only a TactileSensor knows its place in the world. A renderer has the sensor frame.")
        return self._pose

    @output
    def _contact_surface(self) -> Tensor:
        return self._state.contact_surface.permute(0, 2, 3, 1)

    def contact_points(self, frame: Literal["sensor", "world"] = "sensor") -> list[Tensor]:
        """Return each sensor's point cloud [m]: a point on the object at every cell under pressure, shape (P, 3)."""
        if frame not in ("sensor", "world"):
            raise unknown("frame", frame, ["sensor", "world"])
        points = self._contact_surface
        if frame == "world":
            position, turn = self.pose_w[:, None, None].split([3, 4], dim=-1)
            points = position + rotated(turn, points)
        touching = self.pressure > 0
        return list(points[touching].split(touching.sum((1, 2)).tolist()))

    def by_camera(self, field: Tensor) -> Tensor:
        """Split an image or a marker field, whose C cameras lie side by side, to shape (N, C, rows, columns, ...)."""
        return field.unflatten(2, (self._pipeline.batch.spec.camera.count, -1)).movedim(2, 1)

    def rgb_of(self, sensor: int) -> Tensor:
        """Return `rgb[sensor]`, shape (H, W, 3), without rendering the other sensors' images."""
        sensor = range(self._pipeline.batch.num_sensors)[sensor]
        if "rgb" in self._values:
            return self.rgb[sensor]
        return self._pipeline.image(self._state, self._dots(), self._frame, slice(sensor, sensor + 1))[0]

    @property
    def image_size(self) -> tuple[int, int]:
        """The rows and columns of an image, H and W."""
        return self._pipeline.batch.pixels.shape

    def _dots(self) -> Tensor | None:
        return self.marker_motion if self._pipeline.draws_dots else None

    def _keep(self, name: str, value: Tensor) -> None:
        # Isaac Lab's own sensors are read through `.torch`. A view carries it, so that nothing refers to itself.
        self._values[name] = value.view_as(value)
        self._values[name].torch = value  # type: ignore[attr-defined]

    def _show(self, state: GelState, pose: Tensor, only: Tensor | None = None) -> None:
        """Move on to a new state: for every sensor, or for those of a mask while the others hold their readings."""
        held, self._values = self._values, {}
        self._state, self._pose, self._frame = state, pose, self._pipeline.next_frame()
        if only is not None:
            fresh = {name: getattr(self, name) for name in held}
            for name, value in fresh.items():
                self._keep(name, torch.where(only.view(-1, *[1] * (value.ndim - 1)), value, held[name]))
