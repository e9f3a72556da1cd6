"""Reinforcement-learning tasks in which an arm handles an object by touch, and scripted demos.

Importing this package registers the tasks with Gymnasium, which is how `isaaclab train` finds them. Each task is a
folder with its environment, its configs, a scripted expert and trained policies.
"""

import gymnasium as gym

TASKS = {name: f"TactLab-{name.title()}-Franka-Direct" for name in ("push", "balance", "lift", "insert")}
TASKS["follow"] = "TactLab-Follow-UR5-Direct"
TASKS["open"] = "TactLab-Open-Franka-Direct"
"""The Gymnasium id of each task, by the name of its folder."""
HIDING = ("push", "lift")
"""The tasks that have the preset `hidden`, under which the object's pose is told only at the start."""
DEFAULT_PHYSICS = "elastic"
"""The gel physics of tasks and demos, unless a preset, `--physics` or a trained policy names another."""

for _name, _id in TASKS.items():
    gym.register(
        _id,
        entry_point=f"{__name__}.{_name}.env:{_name.title()}Env",
        disable_env_checker=True,
        kwargs={
            "env_cfg_entry_point": f"{__name__}.{_name}.cfg:{_name.title()}EnvCfg",
            "rsl_rl_cfg_entry_point": f"{__name__}.{_name}.cfg:{_name.title()}PpoCfg",
            "default_agent": "rsl_rl",
        },
    )
