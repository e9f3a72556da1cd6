"""`TactileHandCfg`, which adds all the pads of a hand to an Isaac Lab scene as one sensor."""

from tactlab.lab.runtime import require_isaac_lab

require_isaac_lab()

from isaaclab.sensors import SensorBaseCfg
from isaaclab.utils import configclass

from tactlab.backends.warp_runtime import start_warp
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.lab.elastic.cfg import ElasticGelCfg
from tactlab.lab.physics import GelPhysicsCfg
from tactlab.markers.base import MarkersCfg
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics.base import OpticsCfg
from tactlab.optics.cfg import AutoOpticsCfg, RandomizationCfg

start_warp()

CELL_SIZE = 0.0015
"""Of a hand's gels by default [m], whatever their sizes, so that its point cloud is even."""


@configclass
class TactileHandCfg(SensorBaseCfg):
    """Every sensor that `tactlab attach` has put on a robot, which `prim_path` names.

    The settings are those of `TactileSensorCfg`, and hold for each pad.
    """

    class_type: type | str = "tactlab.lab.hand:TactileHand"
    pads: str = ".*"
    """A regular expression for the names of the sensors to take."""
    physics: GelPhysicsCfg = ElasticGelCfg(gel=ElasticLayerCfg(cell_size=CELL_SIZE), look_ahead=0.005)
    """What simulates each gel's contact and deformation."""
    optics: OpticsCfg | None = AutoOpticsCfg()
    """What turns a gel's shape into an image, or None for no images."""
    markers: MarkersCfg | None = SurfaceMarkersCfg()
    """What moves the dots on a gel, or None for no markers."""
    resolution: tuple[int, int] | None = None
    """The width and height of every pad's image. None is each camera's own."""
    randomization: RandomizationCfg | None = None
    """How the pads differ from each other and between environments. None makes them all as specified."""
