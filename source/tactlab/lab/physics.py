"""The interface between `TactileSensor` and a simulation of its gel. Subclass `GelPhysics` to add one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError


@dataclass
class GelPhysicsCfg:
    """Base class of the configs that `TactileSensorCfg.physics` takes, such as `RigidGelCfg`."""

    class_type: type | str
    """A `GelPhysics`, or its "module:Name", which is made as `class_type(cfg, spec, prim_path)`."""


class GelPhysics(ABC):
    """Simulates how one sensor's gel deforms, and what forces act on it, in each of N environments.

    It is made before the simulation starts, while the stage can still be edited.
    """

    state: GelState
    """The deformation and traction of each environment's gel after the latest step.

    `start`, `step` and `reset` replace it, and leave the old one's tensors as they were.
    """
    pose: Tensor
    """The position [m] and xyzw quaternion of the sensor frame in the world, shape (N, 7)."""

    def __init__(self, cfg: GelPhysicsCfg, spec: SensorSpec, prim_path: str) -> None:
        self.cfg, self.spec, self.prim_path = cfg, spec, prim_path

    @abstractmethod
    def start(self, batch: Batch) -> None:
        """Allocate buffers and set the first `state` and `pose`. The sensor calls this once the engine is ready."""

    @abstractmethod
    def step(self, dt: float) -> None:
        """Update `state` and `pose` after the engine has advanced by `dt` [s]."""

    @abstractmethod
    def reset(self, mask: Tensor) -> None:
        """Return the gels to rest in the environments where `mask`, shape (N,), is true."""

    def scale_stiffness(self, factors: Tensor) -> None:
        """From now on, multiply each gel's modulus by its factor, shape (N,)."""
        raise TactLabError(f"{type(self).__name__} can't vary its gels: use RandomizationCfg(gel_stiffness=0).")
