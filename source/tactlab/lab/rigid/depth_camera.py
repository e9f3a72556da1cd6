"""Measures penetration with an Isaac Lab depth camera behind the gel, for `RigidGelCfg.depth_camera`."""

from copy import deepcopy
from typing import Any

import numpy as np
import torch
from isaaclab.sim import resolve_matching_prims_from_source
from pxr import UsdGeom
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.geometry.touch import NOTHING

DEPTH = "distance_to_image_plane"
"""Isaac Lab's name for the camera output that is used."""


class DepthCamera:
    """A camera at the sensor's lens that looks through the gel at the objects. Make it before the simulation starts."""

    def __init__(self, cfg: Any, spec: SensorSpec, sensor_path: str) -> None:
        if spec.camera.lenses:
            raise TactLabError(f"A depth camera can't stand in for the lenses of {spec.name}: use depth_camera=None.")
        cfg = deepcopy(cfg)
        cfg.data_types = [DEPTH]
        self.camera = cfg.class_type(cfg)
        # The camera must look through the plate and the gel.
        for prim, _ in resolve_matching_prims_from_source(sensor_path):
            UsdGeom.Imageable(prim.GetChild("gel")).MakeInvisible()
            if lens := UsdGeom.Camera(prim.GetPrimAtPath("case/camera")):
                distance, thickness = spec.camera.distance, spec.gel.thickness
                lens.GetClippingRangeAttr().Set((distance - 0.99 * thickness, distance + thickness))

    def penetration(self, batch: Batch) -> Tensor:
        """Compute how far objects reach past the gel's face at each of the batch's pixels [m], shape (N, H, W)."""
        data, spec = self.camera.data, batch.spec
        depth, lens = data.output[DEPTH].torch[:, None, :, :, 0], data.intrinsic_matrices.torch[:, None, None]
        x, y = np.meshgrid(batch.pixels.x, batch.pixels.y)
        rays = batch.tensor(np.stack([x, y], axis=-1) / spec.camera.distance)
        pixel = rays * lens.diagonal(dim1=-2, dim2=-1)[..., :2] + lens[..., :2, 2]
        where = 2 * pixel / batch.tensor([depth.shape[3], depth.shape[2]]) - 1
        depth = depth.nan_to_num(0.0, 0.0, 0.0)
        seen = functional.grid_sample(depth, where, mode="nearest", align_corners=False)[:, 0]
        reach = batch.tensor(spec.gel.rest_height(x, y) + spec.camera.distance) - seen
        return torch.where((seen > 0) & (reach > -spec.gel.thickness), reach, NOTHING)
