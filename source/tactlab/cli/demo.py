"""Run a Franka with tactile sensors in Isaac Lab, and write an animation of what it feels.

roll: the arm rolls a ball under its gel. lift: two gels pick up a cube, hold it, and ease off until it slips.
twist: they twist and stretch a soft beam until it snaps free, with GIPC. insert: they feel a peg's way into a hole.
squeeze: they dent a soft fruit for good. cable: they slide along a drooping cable until it is straight. Both use GIPC.
drawer, door, bolt: the Tac-Man controller opens each by touch, wherever it stands.
"""

import argparse
from pathlib import Path
from typing import Any

from tactlab.cli._options import add_device_option, add_physics_option, count, seed

DEMOS = ("roll", "lift", "twist", "squeeze", "cable", "insert", "drawer", "door", "bolt")
"""The demos' names, which are modules of `tactlab_tasks.demos`."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab demo`."""
    parser.add_argument("demo", nargs="?", choices=DEMOS, default="roll", help="default: %(default)s")
    add_physics_option(parser, "the demo's own")
    add_device_option(parser)
    parser.add_argument("--num-envs", type=count, default=1, metavar="N", help="the first is filmed; default: 1")
    parser.add_argument("--seed", type=seed, default=0, metavar="S", help="of the random placement; default: 0")
    parser.add_argument("--out", type=Path, default=Path("outputs/demo"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--record", type=Path, metavar="DIR", help="also store readings and states, as record does")


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Play the demo, and return whether it succeeded and where its animation is."""
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    args.out.mkdir(parents=True, exist_ok=True)
    from tactlab_tasks.demos.runner import run_demo

    return run_demo(args.demo, args.physics, args.num_envs, args.out, args.device, args.seed, args.record)
