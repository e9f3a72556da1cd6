"""Write a trained policy as ONNX or TorchScript, to run it without TactLab.

The network takes raw observations, since its scaling is part of it. FILE.json says what each number means: its order,
unit and frame.
"""

import argparse
from pathlib import Path
from typing import Any

from tactlab.errors import TactLabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab export`."""
    parser.add_argument(
        "policy", metavar="POLICY", help="a task's name for its shipped policy, a .pt from `isaaclab train`, or an .npz"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="ends in .onnx, or in .pt or .ts for TorchScript"
    )
    parser.add_argument("--preset", choices=["hidden"], help="with a task's name: the policy of that preset")
    parser.add_argument("--no-touch", action="store_true", help="with a task's name: the policy trained without touch")


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Export the policy, and return the names of the files."""
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    from tactlab_tasks import TASKS
    from tactlab_tasks.export import export
    from tactlab_tasks.task import Task
    from tactlab_tasks.trained import TrainedPolicy

    if (file := Path(args.policy).expanduser()).is_file():
        if args.preset or args.no_touch:
            raise TactLabError("--preset and --no-touch choose among a task's shipped policies, not for a file.")
    elif file.suffix:
        raise TactLabError(f"There is no policy file {file}. Give a file, or one of: {', '.join(TASKS)}.")
    else:
        name = "shipped-no-touch" if args.no_touch else "shipped"
        file = TrainedPolicy.find(Task.find(args.policy), name, [args.preset]).file
    return export(TrainedPolicy.read(file), args.out.expanduser())
