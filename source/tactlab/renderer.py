"""`TactileRenderer`: tactile images, markers and forces from depth maps or poses, for use without Isaac Lab."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from tactlab.backends.mailbox import Mailbox
from tactlab.backends.torch_modes import shielded
from tactlab.core.batch import Batch, SensorIds
from tactlab.core.plugin import build
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel, GelModelCfg
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.geometry.touch import ImageTouch, Touch
from tactlab.markers.base import MarkersCfg
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics.base import OpticsCfg
from tactlab.optics.cfg import AutoOpticsCfg, RandomizationCfg
from tactlab.outputs import TactileData
from tactlab.pipeline import Pipeline

_OPTICS, _MARKERS, _GEL = AutoOpticsCfg(), SurfaceMarkersCfg(), ElasticLayerCfg()


class TactileRenderer:
    """Turns what presses on a batch of gels into images, markers and forces.

    Each call to `render` or `render_bodies` is one step: friction remembers the last, until `reset`. Given tensors
    that are on a GPU, it never waits for that GPU, so a NaN among them raises its error at a later call.
    It can be copied and pickled with its history, and ignores autocast, inference mode and torch's default type.

    Args:
        spec: The sensor, or a preset's name or a folder.
        resolution: (width, height) of each camera, over the same field of view at any size. None is the camera's own.
        friction: Between the gel and the objects. None is the gel's own.
        randomization: How the sensors differ, drawn again at each `reset`. None makes them all alike.
    """

    @shielded
    def __init__(
        self,
        spec: SensorSpec | str | Path,
        num_sensors: int = 1,
        resolution: tuple[int, int] | None = None,
        optics: OpticsCfg | None = _OPTICS,
        markers: MarkersCfg | None = _MARKERS,
        device: str | torch.device = "cpu",
        *,
        gel: GelModelCfg = _GEL,
        friction: float | None = None,
        randomization: RandomizationCfg | None = None,
    ) -> None:
        self.spec = SensorSpec.load(spec)
        self._friction = self.spec.gel.friction if friction is None else friction
        if not 0 <= self._friction < np.inf:
            raise TactLabError(f"friction must be a finite number of at least 0, got {friction}.")
        self._batch = Batch(self.spec, num_sensors, resolution, device)
        self._layer: GelModel = build("gel", gel, GelModelCfg, self._batch)
        self._pipeline = Pipeline(self._batch, optics, markers, randomization)
        self._shapes: ShapeSet | None = None
        self._poses = self._batch.zeros(0, 7)
        self._faults = torch.zeros(8, dtype=torch.int32, device=self._batch.device)
        self._fault_mail, self._depth_mail, self._motion_mail = Mailbox(), Mailbox(), Mailbox()

    @property
    def batch(self) -> Batch:
        """The sensors' count, image size and device, as their models are given them."""
        return self._batch

    @shielded
    def render(self, penetration: ArrayLike | Tensor, motion: ArrayLike | Tensor | None = None) -> TactileData:
        """Press the gels with a map of the object's penetration, and return the sensors' readings.

        Args:
            penetration: How far the object reaches past the gel at rest [m], shape (N, H, W). Zero or less means
                that no object is there.
            motion: The object's slide along x and y [m] and its turn about the sensor's z axis [rad] since the last
                call, shape (N, 3).
        """
        batch, wait = self._batch, self._from_host(penetration, motion)
        touch = ImageTouch(batch, self._checked("penetration", penetration, "N, H, W", *batch.pixels.shape))
        self._check_depth(touch.deepest, wait)
        moved = batch.zeros(1, 6)
        if motion is not None:
            motion = self._checked("motion", motion, "N, 3", 3)
            if not np.isfinite(self._motion_mail.post(motion, wait)).all():
                raise TactLabError("motion contains NaN or infinity.")
            moved[:, 0, :2], moved[:, 0, 5] = motion[:, :2], motion[:, 2]
        return self._step(touch, moved, batch.zeros(1) + self._friction)

    @shielded
    def set_bodies(self, shapes: Sequence[Shape]) -> None:
        """Give the B rigid bodies that `render_bodies` places, and reset every gel."""
        if not len(shapes) or not all(isinstance(shape, Shape) for shape in shapes):
            raise TactLabError("set_bodies takes a list of Shape objects, such as Shape.ball(r) or Shape.mesh(v, f).")
        self._shapes = ShapeSet(self._batch, shapes)
        self._poses = self._batch.zeros(len(shapes), 7)
        self.reset()

    @shielded
    def render_bodies(
        self,
        poses: ArrayLike | Tensor,
        forces: ArrayLike | Tensor | None = None,
        *,
        sensor_poses: ArrayLike | Tensor | None = None,
    ) -> TactileData:
        """Press the gels with the bodies of `set_bodies` at given poses, and return the sensors' readings.

        Args:
            poses: Position [m] and xyzw quaternion of each body in the sensor frame, shape (N, B, 7).
            forces: What each exerts on the gel, sensor frame [N], shape (N, B, 3); a press is along -z. If given,
                the gel decides how deep each body sinks. If not, a body is as deep as its pose says.
            sensor_poses: Of each sensor's link in the world, shape (N, 7). If given, `poses` and `forces` are in the
                world too.
        """
        import warp as wp  # It is slow to import, and `render` needs none.

        from tactlab.backends.warp_runtime import launch
        from tactlab.geometry.placement_warp import FAULTS, place_bodies

        if self._shapes is None:
            raise TactLabError("Call set_bodies before render_bodies.")
        batch, bodies, wait = self._batch, self._poses.shape[1], self._from_host(poses, forces, sensor_poses)
        given = [
            self._checked("poses", poses, "N, B, 7", bodies, 7),
            None if forces is None else self._checked("forces", forces, "N, B, 3", bodies, 3),
            None if sensor_poses is None else self._checked("sensor_poses", sensor_poses, "N, 7", 7),
        ]
        gel = [wp.transform(*self.spec.link_pose or (0, 0, 0, 0, 0, 0, 1)), bool(self.spec.gel.capsule), self._friction]
        ids = batch.empty(bodies, dtype=torch.int32)
        placed, motion, friction, load = (batch.empty(bodies, *shape) for shape in ((7,), (6,), (), (3,)))
        inputs = [*given, *gel, self._poses, self._faults, ids, placed, motion, friction, load]
        launch(place_bodies, tuple(ids.shape), inputs, batch.device)
        if (faults := self._fault_mail.post(self._faults, wait)).any():
            message = FAULTS[faults.argmax()]
            self._fault_mail.post(self._faults.zero_(), wait=True)
            raise TactLabError(message)
        touch = BodyTouch(self._shapes, ids, placed)
        if forces is None:
            self._check_depth(touch.sample(self._layer.cells)[0].amax((1, 2)), wait)
        self._poses.copy_(placed)
        return self._step(touch, motion, friction, None if forces is None else load)

    @shielded
    def reset(self, sensor_ids: SensorIds | None = None) -> None:
        """Forget the friction history of some sensors, or of all, and draw their randomization again."""
        ids = slice(None) if sensor_ids is None else sensor_ids
        mask = self._batch.mask(ids)
        self._layer.reset(ids)
        self._poses.masked_fill_(mask[:, None, None], torch.nan)
        self._pipeline.reset(mask)

    def _step(self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None) -> TactileData:
        if self._pipeline.variation:
            self._layer.stiffness = self._pipeline.variation.stiffness
        return TactileData(self._pipeline, self._layer.step(touch, motion, friction, load))

    def _from_host(self, *inputs: object) -> bool:
        """Tell whether any input must be uploaded. That waits for a GPU anyway, so its checks may too."""
        return any(part is not None and getattr(part, "device", None) != self._batch.device for part in inputs)

    def _checked(self, name: str, values: object, axes: str, *shape: int) -> Tensor:
        try:
            tensor = self._batch.tensor(values).detach()
        except (TypeError, ValueError):
            raise TactLabError(f"{name} must be an array of numbers, got {type(values).__name__}.") from None
        expected = (self._batch.num_sensors, *shape)
        if tensor.shape == shape and expected[0] == 1:
            tensor = tensor[None]
        if tensor.shape != expected:
            raise TactLabError(f"{name} must have shape ({axes}) = {expected}, got {tuple(tensor.shape)}.")
        return tensor

    def _check_depth(self, depths: Tensor, wait: bool) -> None:
        arrived = self._depth_mail.post(depths, wait)
        deepest = float(arrived.max())
        thickness = self.spec.gel.thickness
        if not deepest <= thickness:
            arrived[:] = 0  # Or a GPU's next call would find it still there.
        if np.isnan(deepest):
            raise TactLabError("penetration contains NaN. Use 0 where there is no object.")
        if deepest > thickness:
            raise TactLabError(
                f"A depth of {deepest:g} m is beyond the gel's thickness of {thickness:g} m. "
                "Were millimetres passed as metres?"
            )
