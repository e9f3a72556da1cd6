"""`RigidGelCfg`, which chooses the rigid gel as the physics of a `TactileSensorCfg`."""

from dataclasses import dataclass, field
from typing import Any

from tactlab.gel.base import GelModelCfg
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class RigidGelCfg(GelPhysicsCfg):
    """Simulates the gel as a rigid PhysX pad with compliant contact.

    PhysX finds which bodies press on the pad and how hard. A gel model then finds the imprint of that load.
    """

    class_type: type | str = "tactlab.lab.rigid.gel:RigidGel"
    gel: GelModelCfg = field(default_factory=ElasticLayerCfg)
    """The gel model: `ElasticLayerCfg()` or `PyramidCfg()`."""
    friction: float | None = None
    """The friction of the pad's material, which PhysX combines with the object's. None is the sensor's own."""
    stiffness: float = 1e4
    """The stiffness of each of PhysX's contact points [N/m]. It shapes the dynamics, and not the imprint."""
    damping: float = 10.0
    """The damping of each contact point [N s/m]."""
    max_bodies: int = 4
    """How many moving bodies can leave an imprint on one gel at once. Any more still count in the force."""
    depth_camera: Any = None
    """The config of an Isaac Lab camera at the sensor's lens. Its depth image then replaces the scene's geometry."""
