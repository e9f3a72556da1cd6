"""The added shear stiffness of a contact with sloping flanks, such as an edge's, which a linear layer takes as flat.

The gel clings to the flanks over their true area, which is √(1 + slope²) times the area seen from above. Its
stiffness in shear is raised by that ratio, with the slope taken along the shear, and Coulomb's limit stays. To get
both, solve the layer with its friction divided by the ratio, and pass the result to `on_true_area`.
"""

from copy import copy

import torch
from torch import Tensor

from tactlab.gel.layer.model import LayerState


def on_true_area(state: LayerState, ratios: Tensor) -> LayerState:
    """Multiply the shear and the friction under each body by its ratio of areas, shape (N, B)."""
    if not ratios.is_cuda and ratios.numpy().max() == 1:
        return state
    sloped, traction = copy(state), state.traction
    sloped.traction = torch.cat([traction[:, :2] * state.of_owner(ratios)[:, None], traction[:, 2:]], dim=1)
    sloped.problem = state.problem._replace(friction=state.problem.friction * ratios)
    return sloped
