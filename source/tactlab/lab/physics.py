"""What a gel physics provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError


@dataclass
class GelPhysicsCfg:
    class_type: type | str
    """A `GelPhysics`, or its "module:Name", which is made as `class_type(cfg, spec, prim_path)`."""


class GelPhysics(ABC):
    """Says what happens to one sensor's gel in every environment.

    It is made before the simulation starts, while the stage can still be edited.
    """

    state: GelState
    """The gels now. `start`, `step` and `reset` replace it, and leave the old one's tensors as they were."""
    pose: Tensor
    """The sensor frame in the world, shape (N, 7)."""

    def __init__(self, cfg: GelPhysicsCfg, spec: SensorSpec, prim_path: str) -> None:
        self.cfg, self.spec, self.prim_path = cfg, spec, prim_path

    @abstractmethod
    def start(self, batch: Batch) -> None:
        """Called once the engine is ready."""

    @abstractmethod
    def step(self, dt: float) -> None:
        """Follow the engine, which has just advanced by `dt` [s]."""

    @abstractmethod
    def reset(self, mask: Tensor) -> None:
        """Return the gels of a mask, shape (N,), to rest."""

    def scale_stiffness(self, factors: Tensor) -> None:
        """From now on, multiply each gel's modulus by its factor, shape (N,)."""
        raise TactLabError(f"{type(self).__name__} can't vary its gels: use RandomizationCfg(gel_stiffness=0).")
