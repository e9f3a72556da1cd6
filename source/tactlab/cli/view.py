"""Watch a task or a hand in a browser, with each sensor's image, markers, pressure and force.

It runs in real time, or as fast as it can if that is slower, until Ctrl-C. For a scene of your own, set debug_vis=True
in its sensors' configs. A hand is a file that `tactlab attach` wrote: it grasps an object, is shaken, and starts again.
"""

import argparse
import math
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from tactlab.cli._mesh_option import add_mesh_unit_option, load_object
from tactlab.cli._options import (
    add_device_option,
    add_physics_option,
    add_preset_option,
    add_server_options,
    count,
    positive,
    seed,
)
from tactlab.errors import TactLabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab view`."""
    parser.add_argument("task", nargs="?", default="lift", metavar="TASK|HAND", help="as for evaluate; default: lift")
    parser.add_argument("--object", type=Path, metavar="MESH", help="for a hand to grasp; default: a block")
    add_mesh_unit_option(parser)
    parser.add_argument("--policy", default="expert", metavar="NAME|FILE", help="as for evaluate; default: expert")
    add_preset_option(parser)
    parser.add_argument("--num-envs", type=count, default=1, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=seed, default=0, metavar="S", help="default: %(default)s")
    parser.add_argument("--seconds", type=positive, default=math.inf, metavar="T", help="stop at this simulated time")
    add_physics_option(parser)
    add_device_option(parser)
    add_server_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Play the task and serve its page until it is stopped, then return how many episodes ran and succeeded."""
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    if Path(args.task).suffix.lower().startswith(".usd"):
        return _view_hand(args)
    if args.object:
        raise TactLabError("--object is for a hand's USD file. A task has its own.")
    import torch

    from tactlab_tasks.evaluation import has_touch, open_agent, trained_physics
    from tactlab_tasks.recording import show_images
    from tactlab_tasks.task import Task

    task = Task.find(args.task)
    make_agent = open_agent(task, args.policy, args.preset)
    physics = trained_physics(task, args.policy, args.preset) if args.physics is None else args.physics
    touch = has_touch(task, args.policy, args.preset)
    cfg = task.configure(args.num_envs, args.seed, physics, args.preset, touch, args.device)
    show_images(cfg)
    steps = episodes = successes = 0
    with task.launch(cfg) as env, torch.no_grad():
        from tactlab.ui.live_page import LivePage  # It needs pxr, so the simulator has to be running.

        agent, (observations, _) = make_agent(env), env.reset(args.seed)
        with closing(LivePage(args.host, args.port)), suppress(KeyboardInterrupt):
            for sensor in env.sensors:
                sensor.set_debug_vis(True)
            while steps * env.step_dt < args.seconds:
                due = time.monotonic() + env.step_dt
                observations, _, failed, out_of_time, _ = env.step(agent(observations))
                steps += 1
                episodes += int((failed | out_of_time).sum())
                successes += int(env.succeeded.sum())
                time.sleep(max(0, due - time.monotonic()))
        seconds = steps * env.step_dt
    return {"task": task.id, "physics": physics, "seconds": seconds, "episodes": episodes, "successes": successes}


def _view_hand(args: argparse.Namespace) -> dict[str, Any]:
    if args.policy != "expert" or args.preset or args.num_envs != 1:
        raise TactLabError("--policy, --preset and --num-envs are for a task, not for a hand.")
    triangles = load_object(args.object, args.mesh_unit).triangles if args.object else None
    from tactlab.backends.device import chosen_device
    from tactlab.grasps.hand_model import HandModel
    from tactlab.ui.hand_show import show_hand

    hand = HandModel(Path(args.task), chosen_device(args.device))
    return show_hand(hand, triangles, args.physics or "elastic", args.seed, args.seconds, (args.host, args.port))
