"""Synthesises grasps of some objects, shakes each, and records those that hold, for `tactlab grasp`."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab.grasps import descent, distance_field, energy, hand_model, selection, synthesis
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.rig import Rig, hand_sensor, running_rig
from tactlab.grasps.selection import Grasps
from tactlab.grasps.shake import ShakeTest
from tactlab.io.atomic_write import atomic_write
from tactlab.io.schema import as_plain
from tactlab.lab.hand_data import HandData
from tactlab.optics.calibration_file import calibration_digest
from tactlab.recording import layout
from tactlab.recording.frames import derived_seed, readings
from tactlab.recording.writer import Recorder, Share
from tactlab.usd.cache import cached_asset

CLOUD_POINTS = 512
"""In every stored point cloud, so that grasps can be batched. A smaller contact repeats its points."""
PAD_FIELDS = ("rgb", "marker_rest", "marker_motion", "force", "torque")
SYNTHESIS = descent, distance_field, energy, hand_model, selection, synthesis
"""The modules on which cached grasps depend."""
LEDGER = ".shaken.json"
"""Says how many grasps of each object have been shaken, since those that fell leave no episode."""


class GraspCollection:
    """Up to `count` grasps of each object by one hand. Grasp k of object i is episode `i * count + k`, if it holds.

    Args:
        objects: The triangles of each, shape (T, 3, 3), by its name.
    """

    def __init__(
        self, hand: HandModel, objects: Mapping[str, np.ndarray], count: int, seed: int, test: ShakeTest, physics: str
    ) -> None:
        self.hand, self.objects, self.count, self.seed, self.test = hand, dict(objects), count, seed, test
        self._touch = hand_sensor(physics)
        self.config = {
            "source": "grasp",
            "physics": physics,
            "count": count,
            "seed": seed,
            **asdict(test),
            "objects": {name: _digest(triangles) for name, triangles in objects.items()},
            "order": list(objects),
            "hand": {"joints": [joint.prim.GetName() for joint in hand.joints], "shape": hand.digest()},
            "specs": dict(zip(hand.pad_names, map(as_plain, hand.specs), strict=True)),
            "calibrations": dict(zip(hand.pad_names, map(calibration_digest, hand.specs), strict=True)),
        }

    def record(self, folder: Path, most_envs: int, progress: Progress) -> dict[str, Grasps]:
        """Do what a folder lacks, in up to about `most_envs` environments, and return each object's grasps."""
        with Recorder(folder, self.config, Share(self.count * len(self.objects))) as recorder:
            bar = progress.add_task("Synthesising", total=self.count * len(self.objects))
            grasps = {}
            for index, name in enumerate(self.objects):
                grasps[name] = self._synthesized(index, name, lambda found: progress.advance(bar, found))
                progress.update(bar, completed=(index + 1) * self.count)
            done, most = self._shaken(folder), max(len(own.pose) for own in grasps.values())
            if done < most:
                rounds = ceil((most - done) / max(1, most_envs // len(grasps)))
                each, test = ceil((most - done) / rounds), self.test
                bar = progress.add_task("Shaking", total=rounds * test.steps)
                with running_rig(
                    self.hand, [*self.objects.values()], each, self._touch, test.mass, test.friction
                ) as rig:
                    for first in range(done, most, each):
                        self._play(rig, grasps, range(first, first + each), recorder, lambda: progress.advance(bar))
                        with atomic_write(folder / LEDGER) as draft:
                            draft.write_text(json.dumps({"config": self.config, "shaken": first + each}))
        return grasps

    def held(self, folder: Path) -> dict[str, list[int]]:
        """List which of each object's grasps a folder has recorded."""
        episodes = [divmod(number, self.count) for number in layout.scan_folder(folder)[1]]
        return {name: [k for i, k in episodes if i == index] for index, name in enumerate(self.objects)}

    def _shaken(self, folder: Path) -> int:
        with suppress(OSError, ValueError, LookupError, TypeError):  # Without it they are only shaken again.
            ledger = json.loads((folder / LEDGER).read_text())
            return int(ledger["shaken"]) if ledger["config"] == json.loads(json.dumps(self.config)) else 0
        return 0

    def _synthesized(self, index: int, name: str, on_found: Any) -> Grasps:
        """An object's grasps. They are cached, so that a run which was stopped needn't find them again."""
        hand, triangles, seed = self.hand, self.objects[name], derived_seed(self.seed, index)

        def write(file: Path) -> None:
            try:
                field = distance_field.DistanceField(triangles, hand.low.device)
            except TactLabError as error:
                raise TactLabError(f"{name} can't be grasped: {error}") from None
            found = synthesis.synthesize(hand, field, self.count, seed, on_found)
            np.savez(file, *(part.cpu().numpy() for part in found))

        code = [Path(str(module.__file__)) for module in SYNTHESIS]
        with np.load(
            cached_asset("grasps.npz", [hand.digest(), _digest(triangles), f"{self.count} {seed}", *code], write)
        ) as arrays:
            return Grasps(*map(hand.low.new_tensor, arrays.values()))

    def _play(self, rig: Rig, grasps: dict[str, Grasps], chosen: range, recorder: Recorder, on_step: Any) -> None:
        """Close and shake these grasps of every object, and record what each hand felt before it was shaken."""
        pool = Grasps(*map(torch.cat, zip(*grasps.values(), strict=True)))
        sizes = [len(own.pose) for own in grasps.values()]
        rows = [sum(sizes[:index]) + k if k < size else -1 for index, size in enumerate(sizes) for k in chosen]
        batch, tried = Grasps(*(part[rows] for part in pool)), pool.pose.new_tensor(rows) >= 0
        self.test.close(rig, batch, tried, on_step)
        touch: HandData = rig.scene["touch"].data
        frames, clouds = dict(_frames(rig, touch)), touch.contact_points()
        slips = self.test.shake(rig, tried & (touch.in_contact.sum(1) > 1), on_step)
        for env in slips.isfinite().nonzero()[:, 0].tolist():
            index, k = divmod(env, len(chosen))
            if (number := index * self.count + chosen[k]) in recorder.missing:
                facts = {"object": list(grasps)[index], "slip": slips[env].item(), "success": True}
                with recorder.episode(number, **facts) as episode:
                    cloud = _resampled(clouds[env] - rig.scene.env_origins[env])
                    episode.add({key: value[env] for key, value in frames.items()} | {"obs/point_cloud": cloud})


def _frames(rig: Rig, touch: HandData) -> Iterator[tuple[str, np.ndarray]]:
    """Each key of a stored frame but the point cloud, with its values for all hands. Poses are in the hand's frame."""
    poses = touch.pose_w.clone()
    poses[..., :3] -= rig.scene.env_origins[:, None]
    tensors = {"obs/joints": rig.joints, "obs/object_pose": rig.object_pose, "obs/contact_area": touch.contact_area}
    for (name, pad), pose in zip(touch.pads.items(), poses.unbind(1), strict=True):
        yield from readings(name, pad, PAD_FIELDS).items()
        tensors[f"obs/{name}/pose"] = pose
    yield from ((key, value.cpu().numpy()) for key, value in tensors.items())


def _resampled(points: Tensor) -> np.ndarray:
    return points.cpu().numpy()[np.arange(CLOUD_POINTS) * len(points) // CLOUD_POINTS]


def _digest(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()[:16]
