"""The interface of a gel model, which turns the bodies that touch a gel into its deformation and traction.

`TactileRenderer` and the PhysX gels take one through their `gel` argument. Subclass `GelModel` to add your own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.geometry.touch import Touch


@dataclass
class GelModelCfg:
    """Base class of the configs of gel models."""

    class_type: Callable
    """The `GelModel`, which is made as `class_type(cfg, batch)`."""


class GelModel(ABC):
    """Computes how a batch of N gels deforms under up to B rigid bodies each, and remembers their friction."""

    cells: Grid
    """The cells, over the whole gel, on which the model computes traction."""

    def __init__(self, cfg: Any, batch: Batch) -> None:
        self.cfg, self.batch = cfg, batch
        self.stiffness = batch.zeros() + 1
        """A factor on each gel's modulus, shape (N,)."""

    @abstractmethod
    def step(
        self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None, dt: float = 0.0
    ) -> GelState:
        """Advance the gels by one step, and return their new state.

        Args:
            touch: Where the bodies are now.
            motion: Each body's shift at the sensor's origin [m] and turn [rad] in this step, shape (N, B, 6).
            friction: Coulomb's coefficient of each body, shape (N, B).
            load: Each body's shear along x and y and normal force [N], shape (N, B, 3). The model then finds how deep
                it sinks. Without a load, a body is as deep as `touch` says.
            dt: How long the step took [s]. It is zero where the caller has no clock.
        """

    @abstractmethod
    def reset(self, ids: SensorIds = slice(None)) -> None:
        """Return some gels to rest, forgetting their friction."""

    @abstractmethod
    def restate(self, state: Any, touch: Touch) -> GelState:
        """Return the latest state as it is after `reset`, given a `touch` that leaves the reset gels untouched."""
