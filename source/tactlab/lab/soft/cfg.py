"""`SoftGelCfg`, which selects the soft gel as a `TactileSensorCfg`'s physics."""

from dataclasses import dataclass

from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class SoftGelCfg(GelPhysicsCfg):
    """Simulate the gel as one of Isaac Lab's deformable bodies, attached to the sensor's case.

    The simulation needs an engine that has deformable bodies: set `SimulationCfg.physics` to `soft_engine()`.
    """

    class_type: type | str = "tactlab.lab.soft.gel:SoftGel"
    cell_size: float | None = None
    """The size of the mesh's cells [m]. None takes the mesh in the sensor's USD, or else 1/12 of the gel's length."""
    friction: float | None = None
    """The gel's friction coefficient, which is averaged with an object's. None takes that of the sensor's spec."""
