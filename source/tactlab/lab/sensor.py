"""`TactileSensor`, the Isaac Lab sensor that steps a gel physics and turns its state into images and forces."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any, ClassVar
from weakref import WeakSet

import torch
import warp as wp
from isaaclab.markers import VisualizationMarkers, VisualizationMarkersCfg
from isaaclab.sensors import SensorBase
from isaaclab.sim import PreviewSurfaceCfg, SimulationContext, SphereCfg
from isaaclab.utils.string import string_to_callable

from tactlab.backends.torch_modes import in_single_precision
from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.lab import compat
from tactlab.lab.physics import GelPhysics, GelPhysicsCfg
from tactlab.lab.sensor_cfg import HeldSpec, TactileSensorCfg
from tactlab.lab.threads import fit_physx_threads
from tactlab.outputs import TactileData
from tactlab.pipeline import Pipeline


class TactileSensor(SensorBase):
    """A GelSight-type tactile sensor in every environment. A scene makes it from a `TactileSensorCfg`.

    The gel follows every physics step, whether or not anyone reads it. Each output is computed when it is read.
    """

    cfg: TactileSensorCfg
    _steps: int
    _time = 0.0
    started: ClassVar[WeakSet["TactileSensor"]] = WeakSet()
    """Every sensor that has joined a simulation, for the Isaac Sim panel."""
    viewer: ClassVar[str] = "tactlab.ui.live_page:LivePage.show"
    """What `debug_vis=True` calls with the sensor after each step. It is named, so that it loads only when used."""

    def __init__(self, cfg: TactileSensorCfg) -> None:
        compat.check_names("sensor")
        self._dots: VisualizationMarkers | None = None
        super().__init__(cfg)
        if not isinstance(physics := self.cfg.physics, GelPhysicsCfg):
            raise TactLabError(f"physics must be a config such as RigidGelCfg(), got {physics!r}.")
        fit_physx_threads(SimulationContext.instance())
        self.spec = SensorSpec.load(cfg.spec.spec if isinstance(cfg.spec, HeldSpec) else cfg.spec)
        kind = string_to_callable(physics.class_type) if isinstance(physics.class_type, str) else physics.class_type
        self.physics: GelPhysics = kind(physics, self.spec, self.cfg.prim_path)

    @property
    def data(self) -> TactileData:
        """The sensor's outputs for all environments: images, marker motion, forces and more."""
        if not self.is_initialized:
            raise TactLabError("The sensor has no data before the simulation starts: call sim.reset() first.")
        compat.update_outdated(self)
        return self._data

    @in_single_precision
    def update(self, dt: float, force_recompute: bool = False) -> None:
        """Advance the gel by the physics step of `dt` [s] that has just ended. The scene calls this."""
        # An environment also updates its scene once at start-up, with no step behind it.
        steps = SimulationContext.instance().get_physics_step_count()
        if self.is_initialized and steps != self._steps:
            self._steps = steps
            self.physics.step(dt)
        self._time += dt
        super().update(dt, force_recompute)
        if compat.shows_debug_vis(self) and self.is_initialized:
            resolve_name(self.viewer)(self)

    @in_single_precision
    def reset(self, env_ids: Sequence[int] | None = None, env_mask: wp.array | None = None) -> None:
        """Return the gel to rest in some environments, or by default in all, and draw their randomization again."""
        env_mask = compat.reset_mask(self, env_ids, env_mask)
        super().reset(env_mask=env_mask)
        self._pipeline.reset(wp.to_torch(env_mask))
        self._vary_gels()
        self.physics.reset(wp.to_torch(env_mask))

    @in_single_precision
    def _initialize_impl(self) -> None:
        super()._initialize_impl()
        batch = Batch(self.spec, self.num_instances, self.cfg.resolution, self.device)
        self._pipeline = Pipeline(batch, self.cfg.optics, self.cfg.markers, self.cfg.randomization)
        self.physics.start(batch)
        self._vary_gels()
        self._data = TactileData(self._pipeline, self.physics.state, self.physics.pose)
        self._steps = SimulationContext.instance().get_physics_step_count()
        self.started.add(self)

    def _vary_gels(self) -> None:
        if self._pipeline.variation and self._pipeline.variation.cfg.gel_stiffness:
            self.physics.scale_stiffness(self._pipeline.variation.stiffness)

    @in_single_precision
    def _update_buffers_impl(self, env_mask: wp.array) -> None:
        due = wp.to_torch(env_mask) if self.cfg.update_period > 0 else None
        if due is None or due.is_cuda or due.any():  # Asking a GPU would wait for it.
            before, self._data = self._data, TactileData(self._pipeline, self.physics.state, self.physics.pose)
            if due is not None and (due.is_cuda or not due.all()):
                self._data._hold(before, ~due, self._time, self.cfg.update_period)

    def _set_debug_vis_impl(self, debug_vis: bool) -> None:
        if debug_vis and self._dots is None:
            dot = SphereCfg(radius=3e-4, visual_material=PreviewSurfaceCfg(diffuse_color=(1.0, 0.1, 0.1)))
            self._dots = VisualizationMarkers(VisualizationMarkersCfg(prim_path="/Visuals/Touch", markers={"dot": dot}))
        if self._dots is not None:
            self._dots.set_visibility(debug_vis)

    def _debug_vis_callback(self, event: Any) -> None:
        if self.is_initialized and self._dots is not None:
            points = torch.cat(self.data.contact_points("world"))
            self._dots.set_visibility(len(points) > 0)
            if len(points):
                self._dots.visualize(points)
