"""`TactileRenderer`: tactile images, markers and forces from depth maps or poses, for use without Isaac Lab."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.plugin import build
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel, GelModelCfg
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.geometry.touch import ImageTouch
from tactlab.geometry.transforms import in_frame, rotated, undone
from tactlab.markers.base import MarkersCfg
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics.base import OpticsCfg
from tactlab.optics.cfg import AutoOpticsCfg, RandomizationCfg
from tactlab.outputs import TactileData
from tactlab.pipeline import Pipeline

_OPTICS, _MARKERS, _GEL = AutoOpticsCfg(), SurfaceMarkersCfg(), ElasticLayerCfg()


class TactileRenderer:
    """Turns what presses on a batch of gels into images, markers and forces.

    Each call to `render` or `render_bodies` is one step: friction remembers the last, until `reset`.

    Args:
        spec: The sensor, or a preset's name or a folder.
        resolution: (width, height) of each camera, over the same field of view at any size. None is the camera's own.
        friction: Between the gel and the objects. None is the gel's own.
        randomization: How the sensors differ, drawn again at each `reset`. None makes them all alike.
    """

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
        self._vary_gels()
        self._shapes: ShapeSet | None = None
        self._poses = self._batch.zeros(0, 7)

    def render(self, penetration: ArrayLike | Tensor, motion: ArrayLike | Tensor | None = None) -> TactileData:
        """Press the gels with a map of the object's penetration, and return the sensors' readings.

        Args:
            penetration: How far the object reaches past the gel at rest [m], shape (N, H, W). Zero or less means
                that no object is there.
            motion: The object's slide along x and y [m] and its turn about the sensor's z axis [rad] since the last
                call, shape (N, 3).
        """
        batch = self._batch
        penetration = self._checked("penetration", penetration, "N, H, W", *batch.pixels.shape, finite=False)
        self._check_depth(float(penetration.amax()))
        moved = batch.zeros(1, 6)
        if motion is not None:
            moved[:, 0, [0, 1, 5]] = self._checked("motion", motion, "N, 3", 3)
        state = self._layer.step(ImageTouch(batch, penetration), moved, batch.zeros(1) + self._friction)
        return TactileData(self._pipeline, state)

    def set_bodies(self, shapes: Sequence[Shape]) -> None:
        """Give the B rigid bodies that `render_bodies` places, and reset every gel."""
        if not len(shapes) or not all(isinstance(shape, Shape) for shape in shapes):
            raise TactLabError("set_bodies takes a list of Shape objects, such as Shape.ball(r) or Shape.mesh(v, f).")
        self._shapes = ShapeSet(self._batch, shapes)
        self._poses = self._batch.zeros(len(shapes), 7)
        self.reset()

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
        from tactlab.geometry.motion import motion_between  # Warp is slow to import, and `render` needs none.

        if self._shapes is None:
            raise TactLabError("Call set_bodies before render_bodies.")
        batch, bodies = self._batch, self._poses.shape[1]
        poses = self._checked_poses("poses", poses, "N, B, 7", bodies)
        force = None if forces is None else self._checked("forces", forces, "N, B, 3", bodies, 3)
        if sensor_poses is not None:
            frames = [self._checked_poses("sensor_poses", sensor_poses, "N, 7")[:, None]]
            for frame in frames + ([batch.tensor(self.spec.link_pose)] if self.spec.link_pose else []):
                poses = in_frame(frame, poses)
                force = None if force is None else rotated(undone(frame[..., 3:]), force)
        ids = torch.arange(bodies, dtype=torch.int32, device=batch.device).repeat(batch.num_sensors, 1)
        friction = batch.zeros(bodies) + self._friction
        load = None if force is None else force * batch.tensor([1, 1, -1])
        if load is not None and self.spec.gel.capsule:  # It is pressed from any side, and sees to friction itself.
            ids[load.eq(0).all(-1)] = -1
        elif load is not None:
            ids[load[..., 2] <= 0] = -1
            # The engine's forces are the truth: if it holds more than our friction could, friction was higher.
            friction = friction.maximum(load[..., :2].norm(dim=-1) / load[..., 2].clamp(min=1e-9))
        touch = BodyTouch(self._shapes, ids, poses)
        if load is None:
            self._check_depth(float(touch.sample(self._layer.cells)[0].amax()))
        state = self._layer.step(touch, motion_between(self._poses, poses), friction, load)
        self._poses = poses.clone()
        return TactileData(self._pipeline, state)

    def reset(self, sensor_ids: SensorIds | None = None) -> None:
        """Forget the friction history of some sensors, or of all, and draw their randomization again."""
        ids = slice(None) if sensor_ids is None else sensor_ids
        self._layer.reset(ids)
        self._poses[ids] = torch.nan
        self._pipeline.reset(ids)
        self._vary_gels()

    def _vary_gels(self) -> None:
        if self._pipeline.variation:
            self._layer.stiffness = self._pipeline.variation.stiffness

    def _checked(self, name: str, values: object, axes: str, *shape: int, finite: bool = True) -> Tensor:
        try:
            tensor = self._batch.tensor(values).detach()
        except (TypeError, ValueError):
            raise TactLabError(f"{name} must be an array of numbers, got {type(values).__name__}.") from None
        expected = (self._batch.num_sensors, *shape)
        if tensor.shape == shape and expected[0] == 1:
            tensor = tensor[None]
        if tensor.shape != expected:
            raise TactLabError(f"{name} must have shape ({axes}) = {expected}, got {tuple(tensor.shape)}.")
        if finite and not tensor.isfinite().all():
            raise TactLabError(f"{name} contains NaN or infinity.")
        return tensor

    def _checked_poses(self, name: str, values: object, axes: str, *shape: int) -> Tensor:
        poses = self._checked(name, values, axes, *shape, 7).clone()
        norm = poses[..., 3:].norm(dim=-1, keepdim=True)
        if ((norm - 1).abs() > 0.01).any():
            raise TactLabError(f"Each of {name} must end in a unit quaternion, xyzw; (0, 0, 0, 1) is no rotation.")
        poses[..., 3:] /= norm
        return poses

    def _check_depth(self, deepest: float) -> None:
        thickness = self.spec.gel.thickness
        if np.isnan(deepest):
            raise TactLabError("penetration contains NaN. Use 0 where there is no object.")
        if deepest > thickness:
            raise TactLabError(
                f"A depth of {deepest:g} m is beyond the gel's thickness of {thickness:g} m. "
                "Were millimetres passed as metres?"
            )
