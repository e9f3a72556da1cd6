"""`GipcGelCfg`, which selects the GIPC gel as the `physics` of a `TactileSensorCfg`."""

from dataclasses import dataclass

from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class GipcGelCfg(GelPhysicsCfg):
    """Simulate the gel as a neo-Hookean solid by finite elements, in the GIPC solver.

    The gel pushes back on the robot and on whatever it touches. The solver runs on the CPU, beside PhysX.
    """

    class_type: type | str = "tactlab.lab.gipc.gel:GipcGel"
    cell_size: float | None = None
    """The size of the mesh's cells [m]. None uses the mesh in the sensor's USD, or else 1/20 of the gel's length."""
    friction: float | None = None
    """The gel's friction coefficient, or None for the sensor's own. A pair of bodies uses the mean of theirs."""
