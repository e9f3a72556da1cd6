"""Observation terms that give a sensor's outputs to the policy of a manager-based environment.

Use each as `ObservationTermCfg(func=term, params={"sensor_cfg": SceneEntityCfg(name)})`. N counts the environments.
"""

from typing import TYPE_CHECKING

import torch
from torch import Tensor

if TYPE_CHECKING:
    from isaaclab.envs import ManagerBasedEnv
    from isaaclab.managers import SceneEntityCfg

__all__ = ["force", "height", "in_contact", "marker_motion", "rgb", "slip_share", "wrench"]


def marker_motion(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """How far each marker has moved in the image [px], shape (N, rows × columns × 2)."""
    return env.scene[sensor_cfg.name].data.marker_motion.flatten(1)


def rgb(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg", channels_first: bool = False) -> Tensor:
    """The tactile image from 0 to 1, shape (N, H, W, 3), or (N, 3, H, W) with `channels_first`."""
    image = env.scene[sensor_cfg.name].data.rgb / 255
    return image.permute(0, 3, 1, 2) if channels_first else image


def height(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """How far the gel is pushed in at each pixel [m], shape (N, H, W, 1)."""
    return env.scene[sensor_cfg.name].data.height[..., None]


def force(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """The force that objects exert on the gel, sensor frame [N], shape (N, 3)."""
    return env.scene[sensor_cfg.name].data.force


def wrench(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """The force [N] and torque [N m] that objects exert on the gel, sensor frame, shape (N, 6)."""
    data = env.scene[sensor_cfg.name].data
    return torch.cat([data.force, data.torque], dim=1)


def in_contact(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """One where something touches the gel and zero elsewhere, shape (N, 1)."""
    return env.scene[sensor_cfg.name].data.in_contact[:, None].float()


def slip_share(env: "ManagerBasedEnv", sensor_cfg: "SceneEntityCfg") -> Tensor:
    """The share of the contact's area that slides, from 0 to 1, shape (N, 1)."""
    data = env.scene[sensor_cfg.name].data
    return (data.slip.sum((1, 2)) / (data.pressure > 0).sum((1, 2)).clamp(min=1))[:, None]
