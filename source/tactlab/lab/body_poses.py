"""Where the engine has every rigid body now, even between a reset and the next step."""

import warp as wp
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext
from torch import Tensor


def body_poses() -> Tensor:
    """Position [m] and xyzw quaternion in the world, shape (B, 7), in the rows of `SceneBodies.row`."""
    transforms = SceneDataFormat.Transform()
    SimulationContext.instance().get_scene_data_provider().get_transforms(transforms)
    return wp.to_torch(transforms.transforms)
