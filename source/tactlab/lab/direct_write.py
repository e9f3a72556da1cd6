"""Writing to stand-alone PhysX on the CPU through an asset's own bindings.

Isaac Lab's methods launch a kernel and wrap two arrays for each write, which costs more than the write itself. The
elastic gels make six writes a step. Other engines and devices take Isaac Lab's way.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import warp as wp
from isaaclab.assets import BaseArticulation, BaseRigidObjectCollection
from isaaclab.sim import SimulationContext

from tactlab.lab import compat


def can_write_directly(asset: Any) -> bool:
    """Tell whether an asset's arrays are on the CPU and in the order in which stand-alone PhysX takes them."""
    if isinstance(asset, BaseArticulation) and (asset.data.has_body_ordering or asset.data.has_joint_ordering):
        return False
    on_cpu = asset.device == "cpu" and compat.is_stand_alone_physx(SimulationContext.instance())
    return on_cpu and not isinstance(asset, BaseRigidObjectCollection)


def direct_writer(asset: Any, attribute: str, values: wp.array, mask: wp.array | None = None) -> Callable[[], None]:
    """Return a function that sets one attribute to what `values` then holds, in the environments of `mask`."""
    binding = asset.root_view.binding_for(attribute)
    return partial(binding.write, values.numpy().reshape(binding.shape), mask=None if mask is None else mask.numpy())
