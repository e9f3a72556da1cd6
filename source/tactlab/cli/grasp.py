"""Find grasps of objects for a hand with sensors, shake each in simulation, and record those that hold.

HAND is a file that `tactlab attach` wrote. The hand closes on the object, and gravity then pulls along each of six
directions. A grasp that holds is stored with every pad's image, markers and force, and its contact as a point cloud.
The same command resumes a run that was stopped.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from tactlab.cli._mesh_option import add_mesh_unit_option, load_object
from tactlab.cli._options import add_device_option, count, non_negative, positive, seed
from tactlab.errors import TactLabError

PICTURE = "grasps.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab grasp`."""
    parser.add_argument("hand", type=Path, metavar="HAND", help="a robot with two or more sensors")
    parser.add_argument("objects", type=Path, nargs="+", metavar="OBJECT", help="a mesh file")
    parser.add_argument("--count", type=count, default=20, metavar="N", help="of each object; default: %(default)s")
    parser.add_argument("--out", type=Path, default=Path("outputs/grasp"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--seed", type=seed, default=0, metavar="S", help="default: %(default)s")
    parser.add_argument("--physics", choices=["elastic", "gipc"], default="elastic", help="default: %(default)s")
    parser.add_argument("--num-envs", type=count, default=128, metavar="N", help="shaken at once; default: %(default)s")
    add_mesh_unit_option(parser)
    add_device_option(parser)
    test = parser.add_argument_group("the shake test")
    for option, kind, default, meaning in [
        ("--mass", positive, 0.2, "of each object [kg]"),
        ("--friction", non_negative, 1.0, "between an object and the gels"),
        ("--grip", positive, 80.0, "the sum of the hand's pushes on the object [N]"),
        ("--seconds", positive, 1.0, "of gravity in each direction"),
        ("--max-slip-mm", positive, 5.0, "of the object's centre of mass"),
    ]:
        test.add_argument(option, type=kind, default=default, metavar="X", help=f"{meaning}; default: %(default)s")


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Record the grasps that the folder lacks, draw some, and return how many there are and how many held."""
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    if args.mass > 50:
        raise TactLabError(f"--mass is in kilograms, and no hand holds {args.mass:g}.")
    names = [file.stem for file in args.objects]
    if len(set(names)) < len(names):
        raise TactLabError(f"Two objects are called {max(names, key=names.count)}. Give each file its own name.")
    objects = {file.stem: load_object(file, args.mesh_unit).triangles for file in args.objects}
    from rich.console import Console
    from rich.progress import Progress

    from tactlab.backends.device import chosen_device
    from tactlab.grasps.collection import GraspCollection
    from tactlab.grasps.hand_model import HandModel
    from tactlab.grasps.shake import ShakeTest
    from tactlab.ui.grasp_picture import draw_grasps

    hand, out = HandModel(args.hand, chosen_device(args.device)), args.out.expanduser()
    test = ShakeTest(args.mass, args.friction, args.grip, args.seconds, args.max_slip_mm / 1e3)
    collection, console = (
        GraspCollection(hand, objects, args.count, args.seed, test, args.physics),
        Console(stderr=True),
    )
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        grasps = collection.record(out, args.num_envs, progress)
    held = collection.held(out)
    counts = {name: {"grasps": len(grasps[name].pose), "held": len(held[name])} for name in objects}
    for name, own in counts.items():
        if own["grasps"] < args.count:
            print(f"warning: Only {own['grasps']} grasps of {name} were found. Does it fit the hand?", file=sys.stderr)
    result: dict[str, Any] = {key: sum(own[key] for own in counts.values()) for key in ("grasps", "held")}
    if result["held"]:
        shown = {
            name: [(grasps[name].pose[k].tolist(), grasps[name].joints[k].tolist()) for k in held[name]]
            for name in held
        }
        draw_grasps(hand, {name: (objects[name], own) for name, own in shown.items() if own}, out / PICTURE)
        result |= {"out": str(out), "picture": str(out / PICTURE)}
    if args.json:
        return result | {"objects": counts}
    return result | {f"  {name}": f"{own['held']} of {own['grasps']} held" for name, own in counts.items()}
