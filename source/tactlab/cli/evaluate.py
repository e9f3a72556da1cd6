"""Measure a policy's success rate on a task.

Each episode has its own seed, made from --seed and its number. The interval is Wilson's.
"""

import argparse
from typing import Any

from tactlab.cli._options import add_device_option, add_physics_option, add_preset_option, count, seed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab evaluate`."""
    parser.add_argument("task", metavar="TASK", help="push, balance, lift, insert, follow, open, or a full name")
    parser.add_argument(
        "--policy",
        default="shipped",
        metavar="NAME|FILE",
        help="shipped (the default), shipped-no-touch, expert, a policy's .npz, or a .pt from `isaaclab train`",
    )
    parser.add_argument("--episodes", type=count, default=100, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=seed, default=1000, metavar="S", help="default: %(default)s")
    parser.add_argument("--no-touch", action="store_true", help="zero the tactile observations")
    add_preset_option(parser)
    add_physics_option(parser)
    add_device_option(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Play the episodes, and return the success rate with its 95% confidence interval."""
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    from tactlab_tasks.evaluation import evaluate
    from tactlab_tasks.task import Task

    task, touch = Task.find(args.task), not args.no_touch
    return evaluate(task, args.policy, args.episodes, args.seed, touch, args.physics, args.preset, args.device)
