"""`tactlab grasp` and `tactlab view HAND` in Isaac Lab, and a hand's pads as one sensor."""

import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import torch
import trimesh
from chromium import expect, needs_chromium, open_page
from padded_hands import BLOCK, gripper, three_fingers, write_block
from scipy.spatial.transform import Rotation

from tactlab import Recording, TactileDataset
from tactlab.cli import main
from tactlab.geometry.transforms import rotated
from tactlab.grasps import synthesis
from tactlab.grasps.collection import LEDGER
from tactlab.grasps.distance_field import DistanceField
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.rig import hand_sensor, running_rig
from tactlab.grasps.shake import GRAVITY, ShakeTest


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(synthesis, "BATCH", 16)


def grasp(capsys, *arguments):
    assert main(["grasp", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out.splitlines()[-1])


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("hand.usda block.stl block.stl", "Two objects are called block"),
        ("hand.urdf block.stl", "needs two sensors"),
        ("nothing.usda block.stl", "no robot file"),
        ("hand.usda block.stl --mass 200", "kilograms"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(words, reason, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gripper(tmp_path), write_block(tmp_path)
    assert main(["grasp", *words.split(), "--out", "grasps"]) == 2
    assert reason in capsys.readouterr().err and not (tmp_path / "grasps").exists()


@pytest.mark.long
def test_the_pads_together_bear_the_weight_and_a_grip_holds_only_what_friction_allows(tmp_path):
    hand, block = HandModel(gripper(tmp_path)), trimesh.creation.box(BLOCK).triangles
    grasps, tried = synthesis.synthesize(hand, DistanceField(block), 3, 0), torch.tensor([True, True, False])
    with running_rig(hand, [block], 3, hand_sensor("elastic"), mass=0.2, friction=0.5) as rig:
        ShakeTest(grip=20).close(rig, grasps, tried)
        weight = torch.tensor([0, 0, -0.2 * GRAVITY]) * tried[:, None]
        rig.pull(weight)
        for _ in range(60):
            rig.step()
        data = rig.scene["touch"].data
        assert data.rgb.shape == (3, 2, 120, 160, 3) and data.marker_motion.shape == (3, 2, 7, 9, 2)
        assert data.in_contact.tolist() == [[True, True], [True, True], [False, False]]
        torch.testing.assert_close(rotated(data.pose_w[..., 3:], data.force).sum(1), weight, atol=0.05, rtol=0)
        assert [len(cloud) > 0 for cloud in data.contact_points()] == tried.tolist()
        # Friction bears 0.5 of the grip, and the weight is 2 N.
        for grip, mass, holds in ((20, 0.2, True), (20, 1.5, False)):
            test = ShakeTest(mass=mass, grip=grip, seconds=0.2)
            test.close(rig, grasps, tried)
            assert test.shake(rig, tried).isfinite().tolist() == [holds, holds, False]


@pytest.mark.long
@pytest.mark.parametrize("physics", ["elastic", "gipc"])
def test_held_grasps_are_recorded_with_their_contact_on_the_objects_surface(physics, tmp_path, capsys):
    ball, out = tmp_path / "ball.obj", tmp_path / "grasps"
    trimesh.creation.icosphere(3, 0.022).export(ball)
    command = three_fingers(tmp_path), write_block(tmp_path), ball, "--count", 3, "--seconds", 0.1, "--out", out
    result = grasp(capsys, *command, "--num-envs", 4, "--physics", physics)
    recording = Recording(out)
    assert result["grasps"] == 6 and 4 <= result["held"] == len(recording.episodes)
    for episode in recording.episodes:
        frame = {key: value[0] for key, value in recording.read(episode).items()}
        pose, name = frame["obs/object_pose"], recording.attributes(episode)["object"]
        points = Rotation.from_quat(pose[3:]).inv().apply(frame["obs/point_cloud"] - pose[:3])
        off = (abs(points) - np.divide(BLOCK, 2)).max(1) if name == "block" else np.linalg.norm(points, axis=1) - 0.022
        assert name == ("block", "ball")[episode // 3] and np.median(abs(off)) < 3e-4
        assert frame["obs/thumb_tip_sensor/rgb"].shape == (120, 160, 3)
    assert len(TactileDataset(out)) == result["held"]

    if physics == "elastic":  # A run that lost its last round does that again, and a finished one does nothing.
        ledger = json.loads((out / LEDGER).read_text())
        (out / LEDGER).write_text(json.dumps(ledger | {"shaken": 2}))
        assert grasp(capsys, *command) == result == grasp(capsys, *command)
        assert main(["grasp", *map(str, command), "--mass", "0.1"]) == 2
        assert "mass 0.2, not 0.1" in capsys.readouterr().err


@needs_chromium
@pytest.mark.long
def test_view_shows_a_hand_with_all_its_pads(tmp_path):
    command = [sys.executable, "-m", "tactlab.cli", "view", str(three_fingers(tmp_path)), "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = next(found[1] for line in process.stderr if (found := re.search(r"127\.0\.0\.1:(\d+)", line)))
            with open_page(port) as page:
                expect(page.get_by_text(re.compile(r"^[1-9]\d.* N normal"))).to_have_count(1, timeout=120_000)
                expect(page.get_by_text(re.compile("^Each pad's image"))).to_have_count(1)
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 0 and json.loads(output.splitlines()[-1])["pads"] == 3
