"""What an optics model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.state import GelState


@dataclass
class OpticsCfg:
    class_type: Callable
    """An `Optics`, which is made as `class_type(cfg, batch)`."""


class Optics(ABC):
    def __init__(self, cfg: OpticsCfg, batch: Batch) -> None:
        self.cfg, self.batch = cfg, batch

    @abstractmethod
    def render(self, state: GelState) -> Tensor:
        """A new camera image: RGB, uint8, shape (N, H, W, 3)."""
