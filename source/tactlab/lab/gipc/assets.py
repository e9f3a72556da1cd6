"""The Isaac Lab assets through which the solver pushes bodies."""

import gc
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import warp as wp
from isaaclab.assets import BaseArticulation, BaseRigidObject, BaseRigidObjectCollection
from isaaclab.sim import SimulationContext


def live_assets(num_envs: int) -> list[Any]:
    """The running simulation's articulations and rigid objects that have one instance in each environment.

    A sensor isn't told its scene, and a direct environment may keep its assets outside any, so memory is searched.
    """
    kinds, stage = (BaseArticulation, BaseRigidObject, BaseRigidObjectCollection), SimulationContext.instance().stage
    found = [item for item in gc.get_objects() if any(kind in type(item).__mro__ for kind in kinds)]
    running = [asset for asset in found if getattr(asset, "_is_initialized", False)]
    return [asset for asset in running if getattr(asset, "stage", stage) == stage and asset.num_instances == num_envs]


def owner_of(assets: list[Any], path: str, position: np.ndarray, env: int) -> tuple[Any, int] | None:
    """The asset that has the body at a path in one environment, and the body's index in it."""
    for asset in assets:
        parts = asset.cfg.rigid_objects.values() if isinstance(asset, BaseRigidObjectCollection) else [asset.cfg]
        for index, part in enumerate(parts):
            if not re.fullmatch(f"{part.prim_path}(/.*)?", path):
                continue
            if not isinstance(asset, BaseArticulation):
                return asset, index
            # Links of one name, such as two sensors' gels, get numbers. Their places tell them apart.
            pattern = re.escape(path.rpartition("/")[2]) + r"(_\d+)?"
            if named := [link for link, name in enumerate(asset.body_names) if re.fullmatch(pattern, name)]:
                distances = np.linalg.norm(fetch(asset.data.body_link_pos_w)[env, named] - position, axis=1)
                return asset, named[distances.argmin()]
    return None


def fetch(data: Any) -> np.ndarray:
    """One of an asset's arrays, on the host. It may be the asset's own memory."""
    return data.torch.numpy(force=True)


def send(asset: Any, values: np.ndarray, dtype: Any = wp.float32) -> wp.array:
    """Values on an asset's device. Isaac Lab's kernels take Warp's arrays much faster than torch's."""
    return wp.array(values.astype(np.float32, order="C"), dtype, device=asset.device, copy=asset.device != "cpu")


def send_indices(asset: Any, indices: Iterable[int]) -> wp.array:
    return _indices(asset.device, tuple(indices))


@lru_cache(maxsize=64)
def _indices(device: str, indices: tuple[int, ...]) -> wp.array:
    return wp.array(np.array(indices), wp.int32, device=device)


def engine_friction(asset: Any) -> np.ndarray:
    """A rigid object's static and dynamic friction, which events may have changed, shape (N, 2)."""
    view = asset.root_view
    if hasattr(view, "get_material_properties"):  # Isaac Sim's PhysX.
        materials = view.get_material_properties()
    else:
        materials = view.get_attribute("rigid_body_shape_friction_and_restitution")
    return wp.to_torch(materials).numpy(force=True).reshape(asset.num_instances, -1, 3)[:, 0, :2]
