"""Reads the poses of all rigid bodies from the engine. They are current even between a reset and the next step."""

import warp as wp
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext
from torch import Tensor


def body_poses() -> Tensor:
    """Read each body's position [m] and xyzw quaternion in the world, shape (B, 7), in `SceneBodies.row`'s order."""
    transforms = SceneDataFormat.Transform()
    SimulationContext.instance().get_scene_data_provider().get_transforms(transforms)
    return wp.to_torch(transforms.transforms)
