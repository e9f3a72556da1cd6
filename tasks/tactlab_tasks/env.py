"""`TactileEnv`, the base class of the environment of every task and demo. Subclass it to add a task."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from isaaclab.envs import DirectRLEnv
from torch import Tensor

from tactlab import TactileSensor, TactileSensorCfg
from tactlab.backends.memory import check_fits
from tactlab.lab import compat
from tactlab.lab.threads import fit_library_threads, fit_physx_threads
from tactlab_tasks.arm import Arm
from tactlab_tasks.cfg import RESOLUTION, TactileEnvCfg
from tactlab_tasks.physics_presets import fit_replication, has_one_stiffness, physics_of

LEAST_BYTES = 10**6
"""The host's memory that one environment takes at least: that of Push, on the rigid gel."""


class TactileEnv(DirectRLEnv):
    """An Isaac Lab environment in which any arm with tactile sensors handles one object.

    An episode succeeds if it never fails and its goal is met when time runs out. A task defines `_start`, `_act`,
    `_state`, `_failed`, `_achieved` and `_get_rewards`.

    The observation `policy` is the task's `_state`, then the latest actions, then the latest touch readings, newest
    first. `image` has the sensors' images if they have optics. Only training uses the others: `critic` is the true
    state, `wrench` each gel's true force and torque, and `unseen` the task's `_unseen`.
    """

    cfg: TactileEnvCfg
    training_steps: int | None = None
    """How many steps PPO has learnt from, for a curriculum. It is None unless PPO is training."""
    _object_is_kinematic = False
    _arm_type = Arm

    def __init__(self, cfg: TactileEnvCfg, render_mode: str | None = None, **kwargs: Any) -> None:
        compat.check_names("task")
        count = cfg.scene.num_envs
        check_fits(count * LEAST_BYTES, torch.device("cpu"), f"{count:,} environments", "Lower num_envs.")
        self._seed = cfg.seed if cfg.seed is not None else int(torch.randint(2**31, ()))
        self._episodes = 0
        members = [member for member in vars(cfg.scene).values() if isinstance(member, TactileSensorCfg)]
        for index, sensor in enumerate(members):
            if cfg.randomization is not None and sensor.randomization is None:
                sensor.randomization = replace(cfg.randomization, seed=self._seed * len(members) + index)
                if has_one_stiffness(sensor.physics):
                    sensor.randomization = replace(sensor.randomization, gel_stiffness=0)
        fit_replication(cfg)
        super().__init__(cfg, render_mode, **kwargs)
        self.arm = self._arm_type(cfg.arm, self.scene["robot"], self.scene.env_origins)
        self.object = self.scene["object"]
        self.sensors = [sensor for sensor in self.scene.sensors.values() if isinstance(sensor, TactileSensor)]
        self.goal = torch.zeros(self.num_envs, 3, device=self.device)
        """Where the object should go [m], in the environment's frame."""
        self.succeeded = torch.zeros(self.num_envs, dtype=torch.bool, device=self.device)
        """Which episodes ended in success in the last step."""
        gels = [gel for gel, part in self._touch() for _ in range(part[0].numel())]
        self.reading_gels = torch.tensor(gels, dtype=torch.long, device=self.device)
        """The index of the sensor that each number of a touch reading comes from."""
        self.touch_history = self.goal.new_zeros(self.num_envs, cfg.history, len(gels))
        self._action_history = self.goal.new_zeros(self.num_envs, cfg.history, self.actions.shape[1])

        observations = self._get_observations()
        cfg.observation_space, cfg.state_space = observations["policy"].shape[1], observations["critic"].shape[1]
        self.image_shape = tuple(observations["image"].shape[1:]) if "image" in observations else ()
        """The channels, rows and columns of the observation `image`, if there is one."""
        compat.rebuild_spaces(self)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Start a new episode in every environment, and return the observations and Isaac Lab's extras.

        Episodes are numbered, and the seed and the number fix how one starts. With a `seed`, the numbers begin again at
        `options["first_episode"]`, or at zero.
        """
        if seed is not None:
            self._seed, self._episodes = seed, (options or {}).get("first_episode", 0)
        return super().reset(seed, options)

    @property
    def object_position(self) -> Tensor:
        """The object's position in its environment's frame [m], shape (N, 3)."""
        return self.object.data.root_link_pos_w.torch - self.scene.env_origins

    @property
    def object_yaw(self) -> Tensor:
        """The object's rotation about the vertical [rad], shape (N,)."""
        return self.object.data.heading_w.torch

    @property
    def goal_distance(self) -> Tensor:
        """The distance from the object to its goal [m], shape (N,)."""
        return (self.goal - self.object_position).norm(dim=1)

    # What a task defines.

    @abstractmethod
    def _start(self, env_ids: Tensor) -> None:
        """Set the object and the goal for new episodes. The arm is already at its start."""

    @abstractmethod
    def _act(self, actions: Tensor) -> None:
        """Command the arm, from actions between -1 and 1."""

    @abstractmethod
    def _state(self) -> list[Tensor]:
        """Return what the policy observes besides touch, as tensors of shape (N, ...)."""

    @abstractmethod
    def _failed(self) -> Tensor:
        """Return which environments have failed their episode, which ends it. Boolean, shape (N,)."""

    @abstractmethod
    def _achieved(self) -> Tensor:
        """Return which environments meet their goal at this step. Boolean, shape (N,)."""

    def _unseen(self) -> list[Tensor]:
        """Return what would help the policy most if it knew, which PPO's perception then learns to estimate."""
        return [self.object_position - self.arm.position]

    def _potential(self) -> Tensor | float:
        """Return a score of the state, shape (N,), for `_progress`."""
        return 0.0

    def _finished(self) -> Tensor:
        """Return which environments' time is up. Boolean, shape (N,)."""
        return self.episode_length_buf >= self.max_episode_length

    # What a task can use.

    def _progress(self) -> Tensor:
        """Return how much `_potential` has grown in this step. As a reward, it credits an action at once."""
        return self.goal.new_zeros(self.num_envs) + self._potential() - self._last_potential

    def _draw(self, env_ids: Tensor, *ranges: tuple[float, float]) -> Tensor:
        """Draw a uniform sample from each range for each new episode, shape (ranges, episodes). Call once in `_start`.

        The n-th episode after seeding has its own seed, so it starts alike whatever the number of environments.
        """
        low, high = np.transpose(ranges)
        seeds = [(self._seed, self._episodes + n) for n in range(len(env_ids))]
        self._episodes += len(seeds)
        return self.goal.new_tensor(np.array([np.random.default_rng(seed).uniform(low, high) for seed in seeds])).T

    def _place(self, body: Any, env_ids: Tensor, position: Tensor, rotation: Tensor | None = None) -> None:
        """Put a rigid object at a position in its environment, upright unless a quaternion is given."""
        pose = body.data.default_root_pose.torch[env_ids]
        pose[:, :3] = position + self.scene.env_origins[env_ids]
        if rotation is not None:
            pose[:, 3:] = rotation
        body.write_root_pose_to_sim_index(root_pose=pose, env_ids=env_ids)

    # Isaac Lab's workflow.

    def _setup_scene(self) -> None:
        fit_physx_threads(self.sim)  # A sensor does so too, but a baseline has none.
        # GIPC's jobs are long enough to share between threads.
        if self.device == "cpu" and physics_of(self.cfg.scene) != "gipc":
            fit_library_threads()

    def _reset_idx(self, env_ids: Any) -> None:
        super()._reset_idx(env_ids)
        self.extras["log"] = {"Metrics/success_rate": self.succeeded[env_ids].float()}
        self.arm.reset(env_ids)
        self._start(env_ids)
        if not self._object_is_kinematic:  # PhysX refuses such a body a velocity.
            rest = self.goal.new_zeros(len(env_ids), 6)
            self.object.write_root_velocity_to_sim_index(root_velocity=rest, env_ids=env_ids)
        self.touch_history[env_ids] = 0
        self._action_history[env_ids] = 0

    def _pre_physics_step(self, actions: Tensor) -> None:
        self.actions, self._last_potential = actions.clamp(-1, 1), self._potential()
        self.touch_history = self.touch_history.roll(1, dims=1)
        self._action_history = torch.cat([self.actions[:, None], self._action_history[:, :-1]], 1)
        self._act(self.actions)

    def _apply_action(self) -> None:
        self.arm.advance(self.step_dt if self.sim.physics_manager.handles_decimation() else self.physics_dt)

    def _get_dones(self) -> tuple[Tensor, Tensor]:
        failed, out_of_time = self._failed(), self._finished()
        self.succeeded = out_of_time & ~failed & self._achieved()
        self.extras["log"] = {}
        return failed, out_of_time

    def _get_observations(self) -> dict[str, Tensor]:
        if self.cfg.touch:
            self.touch_history[:, 0] = self._join([part for _, part in self._touch()])
        state, body = [*self._state(), self._action_history], self.object.data
        truth = [self.goal - self.object_position, self.object_position - self.arm.position]
        truth += [body.root_link_quat_w.torch, body.root_com_vel_w.torch, body.body_mass.torch]
        observations = {"policy": self._join([*state, self.touch_history]), "critic": self._join(state + truth)}
        observations["unseen"] = self._join(self._unseen())
        observations["wrench"] = self._join(
            [part for gel in self.sensors for part in (gel.data.force, gel.data.torque)]
        )
        if images := [sensor.data.rgb for sensor in self.sensors if sensor.cfg.optics is not None]:
            image = torch.cat(images, dim=-1).permute(0, 3, 1, 2)
            observations["image"] = image / 127.5 - 1 if self.cfg.touch else torch.zeros_like(image, dtype=torch.float)
        return observations

    def _touch(self) -> list[tuple[int, Tensor]]:
        """List the parts of one touch reading, with their sensors' indices: marker motion [px], then any force [N]."""
        # Markers count in the tasks' own pixels, so that a policy still works when a viewer asks for larger images.
        parts = [
            (index, gel.data.marker_motion * (RESOLUTION[0] / (gel.cfg.resolution or gel.spec.camera.resolution)[0]))
            for index, gel in enumerate(self.sensors)
            if gel.cfg.markers is not None
        ]
        return parts + [(index, gel.data.force) for index, gel in enumerate(self.sensors) if self.cfg.observe_force]

    def _join(self, parts: list[Tensor]) -> Tensor:
        return torch.cat(
            [part.flatten(1) if part.ndim > 1 else part[:, None] for part in parts or [self.goal[:, :0]]], 1
        )
