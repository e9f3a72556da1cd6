"""Grasp synthesis, against geometry that is known in closed form."""

import numpy as np
import pytest
import torch
import trimesh
from padded_hands import BLOCK, gripper, three_fingers
from scipy.spatial.transform import Rotation

from tactlab import TactLabError
from tactlab.grasps import synthesis
from tactlab.grasps.distance_field import DistanceField
from tactlab.grasps.energy import DEPTH
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.selection import SELF_OVERLAP, TOLERANCE

BOX = trimesh.creation.box(BLOCK).triangles


@pytest.fixture(scope="module")
def block():
    return DistanceField(BOX)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(synthesis, "BATCH", 16)


def box_distance(points):
    beyond = abs(points) - np.divide(BLOCK, 2)
    return np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(-1).clip(max=0)


@pytest.mark.parametrize("flaw", ["none", "inside out", "one face flipped", "a hole"])
def test_the_distance_field_is_a_boxs(flaw):
    fine = trimesh.creation.box(BLOCK).subdivide().subdivide().triangles + 0.3
    flawed = {"inside out": fine[:, ::-1], "one face flipped": np.r_[fine[:1, ::-1], fine[1:]], "a hole": fine[1:]}
    field, points = DistanceField(flawed.get(flaw, fine)), np.random.default_rng(0).uniform(-0.02, 0.02, (300, 3))
    errors = abs(field.distance(torch.tensor(points + 0.3, dtype=torch.float32)).numpy() - box_distance(points))
    assert np.quantile(errors, 0.97) < 2e-4 and (field.centre - 0.3).abs().max() < 5e-4


def test_a_sheet_is_refused():
    with pytest.raises(TactLabError, match="no volume"):
        DistanceField(BOX[:1])


@pytest.mark.parametrize("make", [gripper, three_fingers])
def test_the_links_are_where_the_plain_kinematics_put_them(make, tmp_path):
    hand = HandModel(make(tmp_path))
    joints = hand.low.lerp(hand.high, torch.rand(4, len(hand.joints), generator=torch.Generator().manual_seed(0)))
    for own, frames in zip(joints.tolist(), hand.part_frames(joints), strict=True):
        plain = [hand.tree.pose(part, dict(zip(hand.joints, own, strict=True))) for part in hand.parts]
        np.testing.assert_allclose(frames, plain, atol=1e-6)


def test_a_gripper_takes_a_block_half_a_millimetre_deep(tmp_path, block):
    grasps = synthesis.synthesize(HandModel(gripper(tmp_path)), block, 4, seed=0)
    across = abs(Rotation.from_quat(grasps.pose[:, 3:]).inv().apply([0, 1, 0]))
    assert len(across) == 4 and np.median(across.max(1)) > 0.998  # By two faces, or now and then by two edges.
    widths = across @ BLOCK
    errors = abs(grasps.joints[:, 0].numpy() - (widths / 2 - DEPTH))
    # The table of distances rounds an edge off, so one sinks deeper than a face.
    assert errors[across.max(1) > 0.998].max() < 3e-4 and errors.max() < TOLERANCE
    assert (grasps.open_joints[:, 0].numpy() > widths / 2).all()
    # One joint bears both pads' half newtons. It bears less where a contact at a face's edge pushes askew.
    assert grasps.efforts[0].item() == pytest.approx(-1, abs=0.02)
    assert ((grasps.efforts > -1.02) & (grasps.efforts < -0.75)).all()


def test_a_hands_grasps_are_within_its_limits_and_clear_of_its_links_and_repeat(tmp_path, block):
    hand = HandModel(three_fingers(tmp_path))
    grasps = synthesis.synthesize(hand, block, 3, seed=1)
    assert len(grasps.pose) == 3 and ((hand.low <= grasps.joints) & (grasps.joints <= hand.high)).all()
    for pose, joints, frames in zip(grasps.pose, grasps.joints, hand.part_frames(grasps.joints), strict=True):
        own = frames[hand.point_parts, :3]
        points = (own[..., :3] @ hand.points[..., None])[..., 0] + own[..., 3] - pose[:3]
        assert box_distance(Rotation.from_quat(pose[3:]).inv().apply(points)).min() > -2e-4
        assert hand.deepest_self_overlap(joints) < SELF_OVERLAP
    torch.testing.assert_close(synthesis.synthesize(hand, block, 3, seed=1), grasps)


def test_an_object_that_is_wider_than_the_gripper_has_no_grasp(tmp_path, monkeypatch):
    monkeypatch.setattr(synthesis, "PATIENCE", 1)
    ball = DistanceField(trimesh.creation.icosphere(2, 0.05).triangles)
    assert len(synthesis.synthesize(HandModel(gripper(tmp_path)), ball, 2, seed=0).pose) == 0
