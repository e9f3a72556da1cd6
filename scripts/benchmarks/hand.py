"""Benchmark the F-TAC hand's 17 pads while it holds an object, against the same scene with no sensor.

Without a sensor, PhysX's rigid pads do the holding. Each variant runs in a process of its own, one after the other.
"""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from benchmarks.real_data import data_folder

from tactlab.cli import main
from tactlab.grasps.distance_field import DistanceField
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.rig import hand_sensor, running_rig
from tactlab.grasps.selection import Grasps
from tactlab.grasps.shake import ShakeTest
from tactlab.grasps.synthesis import synthesize
from tactlab.io.meshes import read_mesh

NUM_ENVS, GRASPS, TURNS, STEPS = 256, 32, 6, 20
"""The environments, the grasps that they share, and the timed turns of so many steps, one for each pull of gravity."""
DECIMATION = 4
"""Physics steps to each reading of the markers, as in the tasks."""
PAPER = 12.67
"""Environment steps a second in "Taccel", over 256 environments on an H100."""


def run() -> dict[str, Any]:
    """Return each variant's physics steps a second, summed over the environments, and their ratio."""
    robot, mesh = data_folder("robots/f_tac_hand"), data_folder("objects/household") / "apple.stl"
    with TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        file, pads = Path(folder) / "f_tac.usda", robot / "tac_fab_1e-08.json"
        main(["attach", str(robot / "urdf/f_tac_hand_rigid.urdf"), "--pads", str(pads), "--out", str(file)])
        found = synthesize(HandModel(file), DistanceField(read_mesh(mesh).triangles), GRASPS, 0)
        grasps, figures = [part[torch.arange(NUM_ENVS) % len(part)].numpy() for part in found], {}
        for variant in ("no_sensor", "markers"):
            with ProcessPoolExecutor(1, get_context("spawn")) as worker:
                figures[variant] = worker.submit(_measure, variant, file, mesh, grasps).result()
    speeds = {variant: own["env_steps_per_second"] for variant, own in figures.items()}
    return {"ratios": {"f_tac": speeds["markers"] / speeds["no_sensor"]}, **figures, "taccel_on_an_h100": PAPER}


def _measure(variant: str, file: Path, mesh: Path, grasps: list) -> dict[str, float]:
    hand, test, rates = HandModel(file), ShakeTest(), []
    touch = hand_sensor("elastic") if variant == "markers" else None
    with running_rig(hand, [read_mesh(mesh).triangles], NUM_ENVS, touch, test.mass, test.friction) as rig:
        test.close(rig, Grasps(*map(torch.from_numpy, grasps)), torch.ones(NUM_ENVS, dtype=torch.bool))
        closed, motions = rig.object_centre, [rig.scene["touch"].data.marker_motion] if touch else []
        for weight in list(test.weights(closed))[:: round(test.seconds * 120)][:TURNS]:
            rig.pull(weight.expand_as(closed))
            start = time.perf_counter()
            for step in range(STEPS):
                rig.step()
                if touch and step % DECIMATION == 0:
                    motions[0] = rig.scene["touch"].data.marker_motion
            rates.append(NUM_ENVS * STEPS / (time.perf_counter() - start))
        holding = ((rig.object_centre - closed).norm(dim=1) < test.max_slip).float().mean().item()
        touching = {"pads_touching": rig.scene["touch"].data.in_contact.sum().item() / NUM_ENVS} if touch else {}
    return {"env_steps_per_second": statistics.median(rates), "slowest": min(rates), "holding": holding, **touching}
