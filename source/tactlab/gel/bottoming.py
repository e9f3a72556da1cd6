"""What happens when a body presses a gel almost through to its rigid base."""

import warnings
from copy import copy

import torch

from tactlab.backends.mailbox import Mailbox
from tactlab.gel.layer.model import MAX_STRAIN, LayerState

BOTTOM_STRAIN = 0.85
"""The share of its thickness at which a gel bottoms out."""
BOTTOM_STIFFENING = 3000.0
"""Beyond it, pressure grows by this many shear moduli for each thickness of further depth: a nearly hard stop."""


class Bottoming:
    """Adds the base's pressure to a layer that is driven by depth, so that it bears and reads any load.

    Args:
        name: Of the sensor, for the warning.
    """

    def __init__(self, name: str) -> None:
        self._name, self._depths, self._warned = name, Mailbox(), False

    def step(self, state: LayerState) -> LayerState:
        """Return the state with that pressure. The first time that there is any, warn."""
        gel, depth = state.batch.spec.gel, state.solution.depth
        limit, arrived = BOTTOM_STRAIN * gel.thickness, self._depths.post(depth)
        if arrived.max() <= limit and not depth.is_cuda:
            return state
        if not self._warned and arrived.max() > limit:
            self._warned = True
            warn_over_pressed(self._name, int(arrived.max(1).argmax()))
        modulus = BOTTOM_STIFFENING * gel.shear_modulus / gel.thickness * state.problem.stiffness[:, None, None]
        pressure = state.traction[:, 2] + modulus * (state.touch.sample(state.cells)[0] - limit).clamp(min=0)
        bottomed = copy(state)
        bottomed.traction = torch.cat([state.traction[:, :2], pressure[:, None]], dim=1)
        bottomed.max_depth = MAX_STRAIN * gel.thickness
        return bottomed


def warn_over_pressed(name: str, env: int) -> None:
    """Warn that a sensor's gel is pressed nearly through in one environment."""
    warnings.warn(
        f"The gel of {name} is over-pressed in environment {env}: "
        f"its imprint saturates at {MAX_STRAIN:.0%} of its thickness. This is reported once.",
        stacklevel=3,
    )
