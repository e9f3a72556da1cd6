"""The interface of an optics model. Subclass `Optics` and `OpticsCfg` to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.state import GelState


@dataclass
class OpticsCfg:
    """The base of every optics model's config. It names the class to make."""

    class_type: Callable
    """An `Optics`, which is made as `class_type(cfg, batch)`."""


class Optics(ABC):
    """The base of every optics model. A subclass renders a batch's camera images from the gels' state."""

    def __init__(self, cfg: OpticsCfg, batch: Batch) -> None:
        self.cfg, self.batch = cfg, batch

    @abstractmethod
    def render(self, state: GelState) -> Tensor:
        """Render the camera image into a new tensor: RGB, uint8, shape (N, H, W, 3)."""

    def render_part(self, state: GelState, sensors: slice) -> Tensor:
        """Render the images of some sensors, for a viewer. A subclass can spare itself the others'."""
        return self.render(state)[sensors]

    def seed_noise(self, frame: Tensor) -> None:  # noqa: B027
        """Take the number of the frame that is rendered next, int32 of shape (1,). Only a model with noise needs it."""
