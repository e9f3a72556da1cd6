"""The configuration of the elastic gel."""

from dataclasses import dataclass, field

from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.lab.physics import GelPhysicsCfg


@dataclass
class ElasticGelCfg(GelPhysicsCfg):
    """A gel that gives: objects sink, shift, tilt and twist on it as an elastic layer lets them, beside PhysX."""

    class_type: type | str = "tactlab.lab.elastic.gel:ElasticGel"
    """The physics that this config makes."""
    gel: ElasticLayerCfg = field(default_factory=ElasticLayerCfg)
    """The layer's cells and softening."""
    friction: float | None = None
    """Of the gel's material, which is combined with the object's as PhysX does. None is the sensor's own."""
    damping_time: float = 0.0
    """The gel's viscosity over its modulus [s]: traction gains this time by its own rate (Kelvin–Voigt)."""
    relaxation: float = 0.0
    """The share of its traction that a gel held at one depth loses in the end, from 0 to below 1."""
    relaxation_time: float = 1.0
    """The time constant of that loss [s]."""
    max_bodies: int = 4
    """How many bodies can touch one gel at once. The nearest ones are followed, and the gel doesn't stop others."""
    look_ahead: float = 0.02
    """How far away the gel sees a body [m]. Less is faster, but one that comes further in a step may pass through."""
