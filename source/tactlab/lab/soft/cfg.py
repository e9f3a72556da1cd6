"""The configuration of the soft gel."""

from dataclasses import dataclass

from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class SoftGelCfg(GelPhysicsCfg):
    """Isaac Lab's own deformable body, attached to the case. It needs an engine that has those: see `soft_engine`."""

    class_type: type | str = "tactlab.lab.soft.gel:SoftGel"
    cell_size: float | None = None
    """Of the gel's mesh [m]. None is the mesh stored in the sensor's USD, or else a twelfth of the gel's length."""
    friction: float | None = None
    """Of the gel. A pair of bodies uses the mean of theirs. None is the sensor's own."""
