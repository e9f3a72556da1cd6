"""The configuration of the GIPC gel."""

from dataclasses import dataclass

from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class GipcGelCfg(GelPhysicsCfg):
    """A neo-Hookean gel in the GIPC solver, which pushes back on the robot and on whatever it touches."""

    class_type: type | str = "tactlab.lab.gipc.gel:GipcGel"
    cell_size: float | None = None
    """Of the gel's mesh [m]. None is the mesh stored in the sensor's USD, or else a twentieth of the gel's length."""
    friction: float | None = None
    """Of the gel. A pair of bodies uses the mean of theirs. None is the sensor's own."""
