"""Draws a demo's animation from the scene's meshes and simulated poses, with no GPU. `runner` uses it."""

import torch
from pxr import Usd
from torch import Tensor

from tactlab.lab.gipc.soft_mesh import pose_of
from tactlab.ui.animation import CLOSE_UP_SIZE, SCENE_SIZE, Animation
from tactlab.ui.scene_painter import ScenePainter, View
from tactlab.usd.surfaces import is_body
from tactlab_tasks.demos.definition import Demo
from tactlab_tasks.env import TactileEnv


class Film:
    """A recorder of the first environment, which makes an animation with one frame every `period` [s]."""

    def __init__(self, demo: Demo, env: TactileEnv, period: float) -> None:
        self._env, self._demo = env, demo
        self._whole = View((demo.scene_width / 3, 0.0, 0.3), demo.scene_width, demo.scene_azimuth)
        self._root = env.sim.stage.GetPrimAtPath(env.scene.env_prim_paths[0])
        self._painter = ScenePainter(self._root, self._poses())
        self.animation = Animation(demo.title, period, env.max_episode_length_s, demo.speed)

    def shoot(self) -> None:
        """Add a frame that shows the whole robot, the close-up, and the first sensor's readings."""
        origin = [*self._env.scene.env_origins[0].tolist(), 0, 0, 0, 0]
        poses = {path: pose.cpu().numpy() - origin for path, pose in self._poses().items()}
        for soft in self._env.scene.deformable_objects.values():
            soft.write_to_stage()
            self._painter.reread(soft.surfaces[0])
        demo = self._demo
        centre = demo.close_up or tuple(self._env.arm.position[0].tolist())
        near = View(centre, demo.close_up_width, demo.close_up_azimuth, elevation=12.0)
        scene = self._painter.paint(poses, self._whole, SCENE_SIZE)
        close_up = self._painter.paint(poses, near, CLOSE_UP_SIZE)
        self.animation.add_frame(scene, close_up, self._env.sensors[0].data)

    def _poses(self) -> dict[str, Tensor]:
        """Return the world pose of everything that moves, by prim path."""
        scene = self._env.scene
        poses = {self._first(o.cfg.prim_path): o.data.root_link_pose_w.torch[0] for o in scene.rigid_objects.values()}
        sensors = {self._first(sensor.cfg.prim_path): sensor.data.pose_w[0] for sensor in self._env.sensors}
        for soft in scene.deformable_objects.values():  # Its points move, in the frame where it was spawned.
            poses[str(soft.surfaces[0].GetPath())] = torch.from_numpy(pose_of(soft.surfaces[0]))
        for asset in scene.articulations.values():
            for prim in Usd.PrimRange(self._root.GetStage().GetPrimAtPath(self._first(asset.cfg.prim_path))):
                # Every sensor calls its bodies `case` and `gel`, so they can't be found by name.
                if is_body(prim) and str(prim.GetParent().GetPath()) not in sensors:
                    body = asset.body_names.index(prim.GetName())
                    poses[str(prim.GetPath())] = asset.data.body_link_pose_w.torch[0, body]
        return poses | sensors

    def _first(self, pattern: str) -> str:
        """Turn a prim path pattern for all environments into the path in the first one."""
        return str(self._root.GetPath()) + pattern.removeprefix(self._env.scene.env_regex_ns)
