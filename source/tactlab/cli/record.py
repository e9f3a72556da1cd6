"""Record touch into compressed HDF5: a task's episodes, or random presses of meshes or a ball.

The same command resumes a recording that was cut short, and a larger --episodes extends one. Under torchrun each rank
writes its own shards, and together they hold the same episodes as one process would write.
"""

import argparse
import hashlib
import math
import os
import sys
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tactlab.cli._mesh_option import add_mesh_unit_option, guess_note, read_object
from tactlab.cli._options import (
    add_device_option,
    add_physics_option,
    add_preset_option,
    add_sensor_options,
    count,
    non_negative,
    positive,
    seed,
    sensor_models,
)
from tactlab.errors import TactLabError
from tactlab.recording.fields import FIELDS, USUAL_FIELDS

if TYPE_CHECKING:
    from tactlab import Shape
    from tactlab.recording.writer import Recorder


class Source(NamedTuple):
    """Where a recording's episodes come from: the settings to store, a function that records, and its batch size."""

    config: dict[str, Any]
    record: Callable[["Recorder"], None]
    batch_size: int = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab record`."""
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("source", nargs="?", metavar="TASK|MESHES", help="a task's name, a folder of meshes, or one mesh")
    what.add_argument("--ball-diameter-mm", type=positive, metavar="D", help="press a ball")
    parser.add_argument("--out", type=Path, default=Path("outputs/record"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--episodes", type=count, default=16, metavar="N", help="of all ranks; default: %(default)s")
    parser.add_argument("--seed", type=seed, default=0, metavar="S", help="default: %(default)s")
    parser.add_argument("--resolution", type=count, nargs=2, metavar=("W", "H"), help="default: the camera's")
    parser.add_argument(
        "--fields",
        nargs="+",
        choices=FIELDS,
        default=USUAL_FIELDS,
        metavar="FIELD",
        help=f"of {', '.join(FIELDS)}; default: the first five",
    )
    add_device_option(parser, "the CPU for presses, and for a task the first GPU if there is one")
    _add_task_options(parser)
    _add_press_options(parser)


def _add_task_options(parser: argparse.ArgumentParser) -> None:
    group: Any = parser.add_argument_group("a task")
    group.add_argument("--policy", default="expert", metavar="NAME|FILE", help="as for evaluate; default: expert")
    add_preset_option(group)
    group.add_argument("--num-envs", type=count, default=8, metavar="N", help="episodes run at once; default: 8")
    add_physics_option(group, "that of the recording to resume, or else what the policy was trained on")


def _add_press_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("presses, each drawn up to these limits")
    group.add_argument("--depth-mm", type=positive, default=1.0, metavar="X", help="default: %(default)s")
    group.add_argument("--slide-mm", type=non_negative, default=0.5, metavar="S", help="default: %(default)s")
    group.add_argument("--twist-deg", type=non_negative, default=5.0, metavar="T", help="default: %(default)s")
    group.add_argument("--tilt-deg", type=non_negative, default=5.0, metavar="T", help="180 is any side; default: 5")
    group.add_argument("--flip", action="store_true", help="turn each mesh over, so that its top meets the gel")
    add_mesh_unit_option(group)
    group.add_argument("--friction", type=non_negative, metavar="MU", help="default: the gel's own")
    group.add_argument("--randomize", action="store_true", help="vary the lights, markers and gel between episodes")
    add_sensor_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Record the episodes of this rank that the folder lacks, and return how many there are."""
    from rich.console import Console
    from rich.progress import Progress

    from tactlab.recording.writer import Recorder, Share

    rank, ranks = _rank()
    if args.out.is_file():
        raise TactLabError(f"--out names a folder, and {args.out} is a file.")
    args.fields = [field for field in FIELDS if field in args.fields]
    source = _task(args) if _names_a_task(args.source) else _presses(args)
    config = source.config | {"seed": args.seed, "resolution": args.resolution, "fields": args.fields}
    share, console = Share(args.episodes, rank, ranks, source.batch_size), Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=rank > 0 or not console.is_terminal)
    bar = progress.add_task("Recording")
    with Recorder(args.out, config, share, partial(progress.advance, bar)) as recorder, progress:
        progress.update(bar, total=len(recorder.missing))
        if recorder.missing:
            source.record(recorder)
    own = sum(episode in share for episode in range(args.episodes))
    return {"recording": str(args.out), "rank": rank, "episodes": own, "new_episodes": len(recorder.missing)}


def _rank() -> tuple[int, int]:
    rank, ranks = os.environ.get("RANK", "0"), os.environ.get("WORLD_SIZE", "1")
    if not (rank.isdecimal() and ranks.isdecimal() and int(rank) < int(ranks)):
        raise TactLabError(f"RANK must be from 0 to WORLD_SIZE - 1, and they are {rank} and {ranks}.")
    return int(rank), int(ranks)


def _names_a_task(source: str | None) -> bool:
    """Tell a task's name from a path. A bare word is a task, unless a folder of that name holds meshes."""
    return source is not None and not (os.sep in source or Path(source).suffix or _meshes_in(Path(source)))


def _meshes_in(folder: Path) -> list[Path]:
    from tactlab.io.meshes import READERS, format_of

    return sorted(file for file in folder.glob("[!.]*") if format_of(file) in READERS)


def _refuse(args: argparse.Namespace, add_options: Callable[[argparse.ArgumentParser], None], source: str) -> None:
    """Raise an error if any option that `add_options` declares was given, since this source would ignore it."""
    parser = argparse.ArgumentParser()
    add_options(parser)
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            raise TactLabError(f"--{name.replace('_', '-')} does not apply to {source}.")


def _task(args: argparse.Namespace) -> Source:
    from tactlab.lab.runtime import require_isaac_lab

    require_isaac_lab()
    from tactlab_tasks.evaluation import trained_physics
    from tactlab_tasks.recording import TaskRecording, recorded_physics
    from tactlab_tasks.task import Task

    task = Task.find(args.source)
    _refuse(args, _add_press_options, "a task")
    physics = args.physics
    if physics is None:
        physics = recorded_physics(args.out) or trained_physics(task, args.policy, args.preset)
    job = TaskRecording(task, args.policy, args.num_envs, args.seed, physics, args.preset, args.resolution, args.device)
    policy = _digest(Path(args.policy)) if Path(args.policy).is_file() else args.policy
    return Source(job.config | {"policy": policy}, partial(job.record, fields=args.fields), args.num_envs)


def _presses(args: argparse.Namespace) -> Source:
    from tactlab import RandomizationCfg, SensorSpec, Shape, TactileRenderer
    from tactlab.backends.device import checked_device
    from tactlab.io.schema import as_plain
    from tactlab.optics.calibration_file import calibration_digest
    from tactlab.recording.layout import scan_folder
    from tactlab.recording.random_presses import SENSOR, PressLimits, record_presses

    if args.physics in ("rigid", "elastic"):  # Presses use the elastic layer that both are built on.
        args.physics = None
    _refuse(args, _add_task_options, "presses")
    spec, device = SensorSpec.load(args.sensor), checked_device(args.device or "cpu")
    if args.depth_mm > (deepest := 0.75e3 * spec.gel.thickness):
        raise TactLabError(f"--depth-mm can be up to {deepest:g}, three quarters of the gel's thickness.")
    twist, tilt = math.radians(args.twist_deg), math.radians(min(args.tilt_deg, 180))
    limits = PressLimits(args.depth_mm / 1e3, args.slide_mm / 1e3, twist, tilt, args.flip)
    files = [] if args.source is None else _mesh_files(Path(args.source))
    # Each is read once here, so that a bad one is named before the work starts. A recording keeps its first guesses.
    is_new = scan_folder(args.out)[0] is None
    notes = "".join(guess_note(file, read_object(file, args.mesh_unit, ask=is_new)) for file in files)
    objects: list[tuple[str, Callable[[], Shape]]] = [(f.name, partial(_mesh, f, args.mesh_unit)) for f in files]
    objects = objects or [("ball", partial(Shape.ball, args.ball_diameter_mm / 2e3))]

    def make_renderer(seed: int) -> TactileRenderer:
        randomization = RandomizationCfg(seed) if args.randomize else None
        models: dict[str, Any] = {"device": device, **sensor_models(args)}
        return TactileRenderer(spec, 1, args.resolution, friction=args.friction, randomization=randomization, **models)

    options = ("mesh_unit", "friction", "randomize", "gel", "optics", "markers", "draw_markers", "shadows")
    config = {
        "source": "presses",
        "specs": {SENSOR: as_plain(spec)},
        "calibrations": {SENSOR: calibration_digest(spec)},
        "meshes": {file.name: _digest(file) for file in files},
        "ball_diameter": None if files else args.ball_diameter_mm / 1e3,
        **asdict(limits),
        **{name: getattr(args, name) for name in options},
    }

    def record(into: "Recorder") -> None:
        print(notes, end="", file=sys.stderr)
        record_presses(into, objects, make_renderer, limits, args.fields, args.seed)

    return Source(config, record)


def _mesh_files(path: Path) -> list[Path]:
    from tactlab.io.meshes import READERS

    if not path.exists():
        raise TactLabError(f"There is no mesh or folder at {path}.")
    if not (files := _meshes_in(path) if path.is_dir() else [path]):
        raise TactLabError(f"{path} holds no mesh. The formats are {', '.join(READERS)}.")
    return files


def _mesh(file: Path, unit: str | None) -> "Shape":
    from tactlab.geometry.shapes import Shape

    return Shape(read_object(file, unit, ask=False).triangles)


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
