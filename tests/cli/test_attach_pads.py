"""`tactlab attach --pads`, which gives a hand the bare gels of a pad file."""

import json
import shutil

import numpy as np
import pytest
import trimesh
from padded_hands import FINGER, PAD, gripper
from pxr import Usd
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec, TactLabError
from tactlab.cli import main
from tactlab.io.pad_file import read_pads
from tactlab.usd.bare_pads import fit_slab
from tactlab.usd.equip import mounted_sensors, sensors_under
from tactlab.usd.surfaces import collider_prims

PAD_ENTRY = {"link_name": "left", "mesh_path": "pad.obj"}


@pytest.mark.parametrize("seed", range(20))
def test_a_slab_is_found_at_any_pose_and_faces_away_from_its_link(seed):
    random = np.random.default_rng(seed)
    size = np.array([random.uniform(0.021, 0.06), random.uniform(0.008, 0.02), random.uniform(0.001, 0.005)])
    turn, middle = Rotation.random(random_state=seed), random.normal(0, 0.05, 3)
    pad = turn.apply(trimesh.creation.box(size).vertices) + middle
    link = turn.apply(random.uniform((-0.03, -0.01, -0.015), (0.03, 0.01, -size[2] / 2), (300, 3))) + middle
    found, frame, fill = fit_slab(pad, link)
    np.testing.assert_allclose([*found, fill, np.linalg.det(frame)], [*size, 1, 1], atol=1e-6)
    np.testing.assert_allclose(
        frame[:3, 2:].T, [turn.apply([0, 0, 1]), turn.apply([0, 0, size[2] / 2]) + middle], atol=1e-6
    )
    assert abs(frame[:3, 0] @ turn.apply([1, 0, 0])) > 0.9999


def test_a_pad_is_turned_about_fixed_axes_and_its_mesh_may_have_another_suffix(tmp_path):
    trimesh.creation.box(bounds=[[0, 0, 0], [0.01, 0.02, 0.003]]).export(tmp_path / "pad.obj")
    entry = PAD_ENTRY | {"mesh_path": "pad.stl", "pos": [0, 0, "0.1"], "rot": [np.pi / 2, 0, np.pi / 2], "reso": 1e-8}
    (tmp_path / "pads.json").write_text(json.dumps([entry]), encoding="utf-16")
    (pad,) = read_pads(tmp_path / "pads.json")
    np.testing.assert_allclose([pad.points.min(0), pad.points.max(0)], [[0, 0, 0.1], [0.003, 0.01, 0.12]], atol=1e-8)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[", "not valid JSON"),
        ("[]", "must be a list of pads"),
        ('[{"link_name": "a", "link_name": "b"}]', "'link_name' twice"),
        (json.dumps([PAD_ENTRY, {"link_name": "left"}]), "pad 2: It needs a mesh_path"),
        (json.dumps([PAD_ENTRY | {"mesh_path": "other.stl"}]), "no mesh file"),
        (json.dumps([PAD_ENTRY | {"pos": [0, 45]}]), "three numbers"),
        (json.dumps([PAD_ENTRY | {"pos": [0, 0, 45]}]), "millimetres"),
        (json.dumps([PAD_ENTRY | {"rot": [90, 0, 0]}]), "radians"),
        (json.dumps([PAD_ENTRY | {"position": [0, 0, 0.01]}]), "position"),
    ],
)
def test_a_faulty_pad_file_is_refused_with_its_reason(text, reason, tmp_path):
    trimesh.creation.box(PAD).export(tmp_path / "pad.obj")
    (tmp_path / "pads.json").write_text(text)
    with pytest.raises(TactLabError, match=reason):
        read_pads(tmp_path / "pads.json")


def test_the_pads_are_bare_gels_that_face_each_other_and_move_with_their_layer(tmp_path, capsys):
    (tmp_path / "first").mkdir()
    gripper(tmp_path / "first")
    assert 'touch = TactileHandCfg(prim_path="{ENV_REGEX_NS}/Robot")' in capsys.readouterr().out
    shutil.move(tmp_path / "first", tmp_path / "second")
    stage = Usd.Stage.Open(str(tmp_path / "second/hand.usda"))
    for sensor, side in zip(mounted_sensors(stage), (-1, 1), strict=True):
        gel = SensorSpec.load(sensor.sensor).gel
        assert sensor.sensor.startswith(str(tmp_path / "second")) and (*gel.size, gel.thickness) == (
            0.024,
            0.018,
            0.003,
        )
        np.testing.assert_allclose(sensor.pose.position, [0, side * (FINGER[1] / 2 + PAD[1]), 0.045], atol=1e-6)
        np.testing.assert_allclose(Rotation.from_quat(sensor.pose.rotation).apply([0, 0, 1]), [0, side, 0], atol=1e-6)
        assert not collider_prims(list(Usd.PrimRange(sensor.prim.GetChild("case"))))
    scene = Usd.Stage.CreateInMemory()
    scene.DefinePrim("/Robot").GetReferences().AddReference(str(tmp_path / "second/hand.usda"))
    assert sensors_under(scene.GetPrimAtPath("/Robot")) == {one.name: one.sensor for one in mounted_sensors(stage)}


@pytest.mark.long
def test_the_f_tac_hand_has_its_papers_pads(shared_data, tmp_path, capsys):
    folder, out = shared_data / "robots/f_tac_hand", tmp_path / "f_tac.usda"
    command = ["attach", folder / "urdf/f_tac_hand_rigid.urdf", "--pads", folder / "tac_fab_1e-08.json", "--out", out]
    assert main([*map(str, command), "--json"]) == 0
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    areas = [np.prod(SensorSpec.load(sensor["sensor"]).gel.size) for sensor in result["sensors"]]
    assert len(areas) == 17 and 1e4 * sum(areas) == pytest.approx(59.7, abs=0.3) and not result["warnings"]
