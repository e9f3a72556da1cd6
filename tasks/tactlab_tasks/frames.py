"""Reads the frames that recordings of tasks and of demos store, from a running environment."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from isaaclab.utils.math import subtract_frame_transforms
from torch import Tensor

from tactlab.lab.body_poses import body_poses
from tactlab.lab.scene_bodies import SceneBodies
from tactlab.recording.frames import readings

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv


class Frames:
    """A reader of the scene's state, and of these `fields` of the named sensors."""

    def __init__(self, env: "TactileEnv", sensors: Iterable[str], fields: Sequence[str]) -> None:
        self._env, self._fields, bodies = env, fields, SceneBodies(env.num_envs)
        # A sensor's own `pose_w` is that of the last step, which in a first frame is before the reset.
        cases = {name: bodies.paths_of(f"{env.scene[name].cfg.prim_path}/case") for name in sensors}
        self._rows = {name: list(map(bodies.row, paths)) for name, paths in cases.items()}

    def read(self, more: dict[str, Tensor]) -> dict[str, np.ndarray]:
        """Return a copy of the present frame, with `more` in it. Each array has a row for each environment."""
        scene = self._env.scene
        frame: dict[str, np.ndarray] = {}
        tensors = more | dict(_flattened("states", scene.get_state(is_relative=True)))
        body = self._env.object.data.root_link_pose_w.torch
        for name, rows in self._rows.items():
            sensor = body_poses()[rows]
            position, turn = subtract_frame_transforms(sensor[:, :3], sensor[:, 3:], body[:, :3], body[:, 3:])
            tensors[f"obs/{name}/object_pose"] = torch.cat([position, turn], 1)
            frame |= readings(name, scene[name].data, self._fields)
        for name, soft in scene.deformable_objects.items():
            if getattr(soft.cfg, "yield_stress", None) is not None:
                tensors[f"obs/{name}/plastic_strain"] = soft.data.plastic_strain.torch
        frame |= {key: value.cpu().numpy() for key, value in tensors.items()}
        return {key: value.copy() for key, value in frame.items()}


def _flattened(path: str, tree: Any) -> Iterator[tuple[str, Tensor]]:
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _flattened(f"{path}/{name}", branch)
    else:
        yield path, tree
