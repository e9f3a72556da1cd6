"""Finding the Isaac Lab asset that owns a rigid body, for the gel physics that push on bodies."""

import gc
import re
from typing import Any

import numpy as np
from isaaclab.assets import BaseArticulation, BaseRigidObject, BaseRigidObjectCollection
from isaaclab.sim import SimulationContext


def live_objects(*kinds: type) -> list[Any]:
    """Find the objects of some classes in memory.

    A sensor isn't told its scene, and a direct environment may keep its assets outside any.
    """
    objects = gc.get_objects()
    wanted = {cls for cls in set(map(type, objects)) if any(kind in cls.__mro__ for kind in kinds)}
    return [item for item in objects if type(item) in wanted]


def live_assets(num_envs: int) -> list[Any]:
    """Find the simulation's articulations and rigid objects that have one instance in each environment."""
    found, stage = (
        live_objects(BaseArticulation, BaseRigidObject, BaseRigidObjectCollection),
        SimulationContext.instance().stage,
    )
    running = [asset for asset in found if getattr(asset, "is_initialized", False)]
    return [asset for asset in running if getattr(asset, "stage", stage) == stage and asset.num_instances == num_envs]


def owner_of(assets: list[Any], path: str, pose: np.ndarray, env: int) -> tuple[Any, int] | None:
    """Find the asset that has the body at a path in one environment, and the body's index in it.

    `pose` is that body's in the world, shape (7,). None means that no asset has it.
    """
    for asset in assets:
        parts = asset.cfg.rigid_objects.values() if isinstance(asset, BaseRigidObjectCollection) else [asset.cfg]
        for index, part in enumerate(parts):
            if not re.fullmatch(f"{part.prim_path}(/.*)?", path):
                continue
            if not isinstance(asset, BaseArticulation):
                return asset, index
            # Links of one name, such as two sensors' gels, get numbers. Their poses tell them apart.
            pattern = re.escape(path.rpartition("/")[2]) + r"(_\d+)?"
            if named := [link for link, name in enumerate(asset.body_names) if re.fullmatch(pattern, name)]:
                poses = asset.data.body_link_pose_w.torch[env, named].numpy(force=True)
                # The gels of a closed gripper are in one place, and differ only in the way that they face.
                turns = 1 - abs(poses[:, 3:] @ pose[3:])
                return asset, named[(np.linalg.norm(poses[:, :3] - pose[:3], axis=1) + turns).argmin()]
    return None
