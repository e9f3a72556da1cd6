"""The PPO class that the tasks train with, which notes the gel physics in each checkpoint of `isaaclab train`."""

import warnings
from typing import Any

from rsl_rl.algorithms import PPO

from tactlab_tasks.physics_presets import physics_of
from tactlab_tasks.policy import UNMARKED_PHYSICS


class TactilePPO(PPO):
    """rsl_rl's PPO, whose checkpoints have one more entry: `physics`, the preset that they were trained on."""

    physics: str

    @staticmethod
    def construct_algorithm(obs: Any, env: Any, cfg: dict, device: str) -> "TactilePPO":
        """Build the algorithm as rsl_rl does, and note the physics of the environment that it trains in."""
        algorithm = PPO.construct_algorithm(obs, env, cfg, device)
        algorithm.physics = physics_of(env.cfg.scene)
        return algorithm

    def save(self) -> dict:
        """Return the contents of a checkpoint."""
        return super().save() | {"physics": self.physics}

    def load(self, loaded_dict: dict, load_cfg: dict | None, strict: bool) -> bool:
        """Load a checkpoint. Isaac Lab's `play` and `train` choose the physics before that, so warn if it differs."""
        if (trained_on := loaded_dict.get("physics", UNMARKED_PHYSICS)) != self.physics:
            warnings.warn(
                f"The checkpoint was trained on the {trained_on} gel, and this run uses the {self.physics} one. "
                f"To match it, add presets={trained_on}.",
                stacklevel=2,
            )
        return super().load(loaded_dict, load_cfg, strict)
