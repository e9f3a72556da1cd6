"""`CableCfg`, which adds a cable to an Isaac Lab scene."""

from tactlab.lab.runtime import require_isaac_lab

require_isaac_lab()

from isaaclab.assets import DeformableObjectCfg  # noqa: E402
from isaaclab.sim import SpawnerCfg  # noqa: E402
from isaaclab.utils import configclass  # noqa: E402

from tactlab.lab.gipc.soft_object_cfg import Point  # noqa: E402


@configclass
class CableCfg(DeformableObjectCfg):
    """A cable, simulated as an elastic rod in the GIPC solver. Add it to any `InteractiveSceneCfg`.

    It is straight at rest, and starts along `points`. It needs no `spawn`.
    """

    class_type: type | str = "tactlab.lab.gipc.cable:Cable"
    spawn: SpawnerCfg = SpawnerCfg(func="tactlab.lab.gipc.cable:spawn_frame")
    points: list[Point] = [(0.0, 0.0, 0.0), (0.1, 0.0, 0.0)]
    """Two or more points in the cable's frame, which straight lines join into its centre line [m]."""
    radius: float = 0.0015
    """The cable's radius [m]."""
    segment_length: float | None = None
    """Each of those lines is cut into equal segments of at most this length [m]. None is three radii."""
    youngs_modulus: float = 2e7
    """The material's Young's modulus [Pa]."""
    bending_share: float = 1.0
    """The stiffness in bending over a solid rod's. It is far below 1 for a rope, whose strands slide on each other."""
    color: tuple[float, float, float] = (0.85, 0.25, 0.2)
    """Its red, green and blue in viewers, from 0 to 1."""
    density: float = 1000.0
    """The material's density [kg/m³]."""
    friction: float = 1.0
    """The cable's friction coefficient. A pair of bodies uses the mean of theirs."""
    gravity: bool = True
    """Whether gravity acts on the cable."""
    attached_to: list[str] = []
    """Paths of links, kinematic bodies or fixed colliders. Each holds the centre line's points inside or near it."""
    attach_distance: float = 1e-4
    """How near to a body of `attached_to` a point must be to be held by it [m]."""
    fixed_region: tuple[Point, Point] | None = None
    """Least and greatest corner of a box in the cable's frame [m]. The points in it are attached to the world."""
