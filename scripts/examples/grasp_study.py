"""Compare four hands by what their grasps feel, as section 8.2 of the Taccel paper does.

Each hand gets its sensors, and `tactlab grasp` finds and shakes its grasps of every object. A PointNet then learns to
name the object from the point cloud of one grasp's contact, and is tested on grasps that it never saw. A run that was
stopped resumes. All four hands take about an hour of one core.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from rich.progress import track
from torch import Tensor, nn

from tactlab import Recording

FOLDS, STEPS, BATCH, POINTS = 5, 400, 64, 64


class Hand(NamedTuple):
    """A hand's URDF and the options that attach its sensors, in which `{}` is the folder of robots."""

    robot: str
    sensors: str
    paper: tuple[float, float]
    """The paper's mean contact area [cm²] and accuracy [%]."""


HANDS = {
    "gripper": Hand("panda_tac/panda_tac.urdf", "--pads {}/panda_tac/tac_fabr_1e-07.json", (5.05, 44.6)),
    "robotiq_3f": Hand(
        "robotiq_3f/robotiq-3f-gripper_articulated.urdf",
        "--pads {}/robotiq_3f/meshes/robotiq-3f-gripper_articulated/tac_fabr_square_3e-08.json",
        (4.98, 44.6),
    ),
    "allegro": Hand(
        "allegro_hand_description/allegro_hand_description_left_digit.urdf",
        "--link *_tip --sensor digit --embed",
        (7.67, 54.3),
    ),
    "f_tac": Hand("f_tac_hand/urdf/f_tac_hand_rigid.urdf", "--pads {}/f_tac_hand/tac_fab_1e-08.json", (4.00, 42.5)),
}


class PointNet(nn.Module):
    """Names a point cloud's class from the greatest of its points' features ("PointNet", Qi et al. 2017)."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.points = nn.Sequential(nn.Linear(6, 64), nn.ReLU(), nn.Linear(64, 128), nn.ReLU())
        self.head = nn.Sequential(nn.BatchNorm1d(128), nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, classes))

    def forward(self, clouds: Tensor) -> Tensor:
        """Score clouds in the hand's frame [m], shape (B, P, 3), by where they are and by their shape."""
        features = torch.cat([clouds / 0.05, (clouds - clouds.mean(1, keepdim=True)) / 0.02], -1)
        return self.head(self.points(features).amax(1))


def unseen_accuracy(clouds: Tensor, labels: Tensor) -> float:
    """Return the share of clouds that a network names rightly when it was trained on the other folds alone."""
    torch.manual_seed(0)
    folds, right = torch.randperm(len(labels)) % FOLDS, 0
    for fold in track(range(FOLDS), "Training", transient=True):
        network, known = PointNet(int(labels.max()) + 1), (folds != fold).nonzero()[:, 0]
        optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=STEPS)
        for _ in range(STEPS):
            rows = known[torch.randint(len(known), (BATCH,))]
            some = clouds[rows[:, None], torch.randint(clouds.shape[1], (BATCH, POINTS))]
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(some), labels[rows]).backward()
            optimizer.step()
            schedule.step()
        with torch.no_grad():
            right += int((network.eval()(clouds[folds == fold]).argmax(1) == labels[folds == fold]).sum())
    return right / len(labels)


def study(name: str, robots: Path, objects: list[Path], count: int, out: Path) -> dict[str, Any]:
    """Attach a hand's sensors, record its grasps, and return their counts, contact area [cm²] and accuracy [%]."""
    hand, file = HANDS[name], out / f"{name}.usda"
    _tactlab("attach", robots / hand.robot, *(word.format(robots) for word in hand.sensors.split()), "--out", file)
    counts = _tactlab("grasp", file, *objects, "--count", count, "--mesh-unit", "m", "--out", out / name)
    recording = Recording(out / name)
    frames = [recording.read(episode, ["obs/point_cloud", "obs/contact_area"]) for episode in recording.episodes]
    clouds, areas = (np.concatenate([frame[key] for frame in frames]) for key in frames[0])
    labels = torch.tensor(
        [recording.config["order"].index(recording.attributes(n)["object"]) for n in recording.episodes]
    )
    accuracy = unseen_accuracy(torch.from_numpy(clouds), labels)
    return counts | {"pads": areas.shape[1], "area_cm2": 1e4 * float(areas.sum(1).mean()), "accuracy": 100 * accuracy}


def _tactlab(*arguments: object) -> dict[str, Any]:
    done = subprocess.run([sys.executable, "-m", "tactlab.cli", *map(str, arguments), "--json"], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.returncode)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    """Study the chosen hands, and print their figures beside the paper's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", type=Path, help="a folder with the hands' own folders; see docs/hands.md")
    parser.add_argument("objects", type=Path, nargs="+", help="meshes in metres")
    parser.add_argument("--hands", nargs="+", choices=HANDS, default=list(HANDS), help="default: all")
    parser.add_argument("--count", type=int, default=50, help="grasps of each object; default: %(default)s")
    parser.add_argument("--out", type=Path, default=Path("outputs/grasp_study"), help="default: %(default)s")
    parser.add_argument("--json", action="store_true", help="end the output with the results as one JSON object")
    args = parser.parse_args()
    results = {name: study(name, args.robots, args.objects, args.count, args.out) for name in args.hands}
    print("| Hand | Pads | Held | Area [cm²] | Paper's | Accuracy [%] | Paper's |\n" + "|---" * 7 + "|")
    for name, own in results.items():
        area, accuracy = HANDS[name].paper
        held = f"{own['pads']} | {own['held']} of {own['grasps']}"
        print(f"| {name} | {held} | {own['area_cm2']:.2f} | {area:.2f} | {own['accuracy']:.1f} | {accuracy} |")
    if args.json:
        print(json.dumps(results))


if __name__ == "__main__":
    main()
