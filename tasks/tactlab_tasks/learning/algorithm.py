"""The PPO class that the tasks train with: rsl_rl's, with a `Perception` before the actor, and fuller checkpoints."""

import copy
import time
import warnings
from typing import Any

import torch
from rsl_rl.algorithms import PPO
from tensordict import TensorDict
from torch import Tensor

from tactlab_tasks.learning.actor import Actor, model_settings, perception_weights
from tactlab_tasks.learning.checkpoint import FORMAT_VERSION, Checkpoint
from tactlab_tasks.learning.perception import Perception, Sizes
from tactlab_tasks.learning.perception_training import PerceptionTraining
from tactlab_tasks.physics_presets import physics_of

PLAIN_GROUPS = {"actor": ["policy"], "critic": ["critic"]}
"""What the networks of a checkpoint without a perception observe, besides any image."""


class TactilePPO(PPO):
    """PPO whose networks may also observe the groups `percept` and `truth`, which a `PerceptionTraining` makes.

    Its checkpoints say what they were trained on and hold the learning curve. Loading one rebuilds the networks if
    their sizes differ from the config's. Other arguments are `TactileAlgorithmCfg`'s.
    """

    _setup: tuple[TensorDict, Any, dict, str]
    _training: PerceptionTraining | None
    optimizer: torch.optim.Optimizer

    def __init__(
        self,
        *args: Any,
        gain_errors: Any = (1, 1, 1),
        lever_error: float = 0.0,
        wrench_noise: Any = None,
        fineness: Any = None,
        limits: Any = None,
        overshoot_cost: float = 0.0,
        critic_learning_rate: float | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        if type(self.optimizer) is torch.optim.Adam:
            self.optimizer = torch.optim.Adam(self.optimizer.param_groups[0]["params"], self.learning_rate, fused=True)
        if critic_learning_rate is not None:
            self._critic_optimizer = torch.optim.Adam(self.critic.parameters(), critic_learning_rate, fused=True)
            self.optimizer.register_step_pre_hook(self._step_critic)
        self._errors, self._fineness, self._limits = (gain_errors, lever_error, wrench_noise), fineness, limits
        self._overshoot_cost = overshoot_cost
        self._curve: list[list[float]] = []
        self._steps, self._seconds, self._clock, self._outcomes = 0, 0.0, time.monotonic(), list[Tensor]()

    @staticmethod
    def construct_algorithm(obs: TensorDict, env: Any, cfg: dict, device: str) -> "TactilePPO":
        """Build the algorithm as rsl_rl does, and a perception if the actor observes `percept`."""
        task, perception, stored = env.unwrapped, None, obs
        if "percept" in cfg["obs_groups"]["actor"]:
            perception = Perception(_sizes(task, obs)).to(device)
            stored = obs.select("critic").to(device)
            stored["percept"], stored["truth"] = torch.zeros(len(obs), perception.size), obs["unseen"]
        algorithm = PPO.construct_algorithm(stored, env, cfg, device)
        algorithm._setup, algorithm._training = (obs, env, cfg, device), None
        if perception is not None:
            for action, fineness in (algorithm._fineness or {}).items():
                perception.fineness[int(action)] = fineness
            for action, estimate in (algorithm._limits or {}).items():
                perception.limits[estimate, int(action)] = 1
            algorithm._training = PerceptionTraining(perception, task.reading_gels.to(device), *algorithm._errors)
        return algorithm

    def act(self, obs: TensorDict) -> Tensor:
        """Sample actions, and store the step."""
        actions = super().act(seen := self._seen(obs, remember=True))
        return self._training.perception.to_task(actions, seen["percept"]) if self._training else actions

    def process_env_step(self, obs: TensorDict, rewards: Tensor, dones: Tensor, extras: dict[str, Any]) -> None:
        """Store a step's rewards, and note how any episodes ended."""
        overshoot = (self.transition.actions.abs() - 1).clamp(min=0).square().sum(1)
        super().process_env_step(obs, rewards - self._overshoot_cost * overshoot, dones, extras)
        self._steps += len(rewards) * self.gpu_world_size
        self._setup[1].unwrapped.training_steps = self._steps
        self._outcomes.append(extras.get("log", {}).get("Metrics/success_rate", rewards[:0]).to(rewards.device))
        if self._training:
            self._training.restart(dones)

    def compute_returns(self, obs: TensorDict) -> None:
        """Compute the returns and advantages of the stored steps."""
        super().compute_returns(self._seen(obs, remember=False))

    def update(self) -> dict[str, float]:
        """Learn from the stored steps, add a point to the learning curve, and return the mean losses."""
        losses = super().update()
        if self._training:
            losses["estimator"] = self._training.update()
            self._share_perception()
        outcomes, self._outcomes, now = torch.cat(self._outcomes), [], time.monotonic()
        self._seconds, self._clock = self._seconds + now - self._clock, now
        self._curve.append([self._steps, round(self._seconds, 1), len(outcomes), int(outcomes.sum())])
        return losses

    def broadcast_parameters(self) -> None:
        """Give every GPU the first one's networks."""
        super().broadcast_parameters()
        self._share_perception()

    def get_policy(self) -> Any:
        """Return the whole policy, from an environment's observations to its actions."""
        controller = super().get_policy()
        return Actor(controller, self._training.perception) if self._training else controller

    def save(self) -> dict:
        """Return the contents of a checkpoint: rsl_rl's entries, and those that `Checkpoint` reads."""
        _, env, cfg, _ = self._setup
        task = env.unwrapped
        contents = super().save() | {
            "format_version": FORMAT_VERSION,
            "task": task.spec.id if task.spec else None,
            "physics": physics_of(task.cfg.scene),
            "touch": task.cfg.touch,
            "hidden": task.cfg.hide_pose,
            "seed": task.cfg.seed,
            "training_steps": self._steps,
            "curve": torch.tensor(self._curve, dtype=torch.float64).view(-1, 4),
            "activation": cfg["actor"]["activation"],
        }
        if self._training:
            perception = self._training.perception
            contents |= {"sizes": tuple(perception.sizes), "perception_state_dict": perception.state_dict()}
            contents["perception_training"] = self._training.state_dict()
        return contents

    def load(self, loaded_dict: dict, load_cfg: dict | None, strict: bool) -> bool:
        """Load a checkpoint. Isaac Lab's `play` and `train` choose the physics before that, so warn if it differs."""
        checkpoint, physics = Checkpoint(loaded_dict), physics_of(self._setup[1].unwrapped.cfg.scene)
        if checkpoint.physics != physics:
            warnings.warn(
                f"The checkpoint was trained on the {checkpoint.physics} gel, and this run uses the {physics} one. "
                f"To match it, add presets={checkpoint.physics}.",
                stacklevel=2,
            )
        self._rebuild_for(loaded_dict)
        self._steps, self._curve = checkpoint.training_steps or 0, checkpoint.curve.tolist()
        self._seconds = self._curve[-1][1] if self._curve else 0.0
        if self._training:
            self._training.perception.load_state_dict(perception_weights(loaded_dict))
        if "optimizer_state_dict" not in loaded_dict:  # A shipped policy keeps only what acts.
            load_cfg = {"actor": True}
        elif self._training:
            self._training.load_state_dict(loaded_dict["perception_training"])
        return super().load(loaded_dict, load_cfg, strict)

    def _step_critic(self, *_: Any) -> None:
        """Step the critic at its own rate, and leave rsl_rl's optimiser no gradient of it."""
        self._critic_optimizer.step()
        self._critic_optimizer.zero_grad()

    def _seen(self, obs: TensorDict, remember: bool) -> TensorDict:
        """Return the groups that the networks observe."""
        return obs.select("critic").update(self._training.observe(obs, remember)) if self._training else obs

    def _share_perception(self) -> None:
        if self._training and self.is_multi_gpu:
            for tensor in self._training.perception.state_dict().values():
                torch.distributed.broadcast(tensor, src=0)

    def _rebuild_for(self, contents: dict) -> None:
        """Become the algorithm whose networks fit a checkpoint's weights, unless the config's do."""
        obs, env, cfg, device = self._setup
        own = super().save()
        stored = {name: contents[key] for name in ("actor", "critic") if (key := f"{name}_state_dict") in contents}
        if all(_shapes(weights) == _shapes(own[f"{name}_state_dict"]) for name, weights in stored.items()):
            return
        cfg = copy.deepcopy(cfg)
        for name, weights in stored.items():
            cfg[name] = model_settings(weights) | {"activation": contents.get("activation", "elu")}
        if self._training and "perception_state_dict" not in contents:
            cfg["obs_groups"] = PLAIN_GROUPS | ({"actor": ["policy", "image"]} if "cnn_cfg" in cfg["actor"] else {})
        self.__dict__ = self.construct_algorithm(obs, env, cfg, device).__dict__


def _sizes(task: Any, obs: TensorDict) -> Sizes:
    history, actions, reading = task.cfg.history, task.actions.shape[1], len(task.reading_gels)
    state, image = obs["policy"].shape[1] - history * (actions + reading), obs.get("image", None)
    shape = () if image is None else tuple(image.shape[1:])
    return Sizes(state, history, actions, reading, len(task.sensors), obs["unseen"].shape[1], shape)


def _shapes(weights: dict[str, Tensor]) -> dict[str, torch.Size]:
    return {name: value.shape for name, value in weights.items()}
