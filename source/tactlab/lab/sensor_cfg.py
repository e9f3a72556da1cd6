"""`TactileSensorCfg`, which adds a tactile sensor to an Isaac Lab scene."""

from tactlab.lab.runtime import require_isaac_lab

require_isaac_lab()

from isaaclab.sensors import SensorBaseCfg
from isaaclab.utils import configclass

from tactlab.backends.warp_runtime import start_warp
from tactlab.core.spec import SensorSpec
from tactlab.lab.physics import GelPhysicsCfg
from tactlab.lab.rigid.cfg import RigidGelCfg
from tactlab.markers.base import MarkersCfg
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics.base import OpticsCfg
from tactlab.optics.cfg import AutoOpticsCfg, RandomizationCfg

# A config is made before the simulation, which cannot start on a CPU without this.
start_warp()


class HeldSpec:
    """Hides a spec from `configclass`, which assigns to every field of the dataclasses that it finds, frozen or not."""

    __slots__ = ("spec",)

    def __init__(self, spec: SensorSpec) -> None:
        self.spec = spec


@configclass
class TactileSensorCfg(SensorBaseCfg):
    """A GelSight-type sensor, as a member of any `InteractiveSceneCfg`.

    `prim_path` names the sensor's asset, whose children are its `case` and its `gel`.
    """

    class_type: type | str = "tactlab.lab.sensor:TactileSensor"
    spec: str | SensorSpec | HeldSpec = "gelsight_mini"
    """The sensor's hardware: a preset's name, a sensor folder, or a `SensorSpec`."""
    physics: GelPhysicsCfg = RigidGelCfg()
    """What simulates the gel's contact and deformation."""
    optics: OpticsCfg | None = AutoOpticsCfg()
    """What turns the gel's shape into an image, or None for no images. They cost nothing until they are read."""
    markers: MarkersCfg | None = SurfaceMarkersCfg()
    """What moves the dots that are printed on the gel, or None for no markers."""
    resolution: tuple[int, int] | None = None
    """The image's width and height, over the same field of view at any size. None is the camera's own."""
    randomization: RandomizationCfg | None = None
    """How the environments' sensors differ, drawn again at each reset. None makes them all alike."""

    def __post_init__(self) -> None:
        if isinstance(self.spec, SensorSpec):
            self.spec = HeldSpec(self.spec)
