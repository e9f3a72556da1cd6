import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from grippers import FINGER, GRIPPER_URDF, attach, write_gripper
from hypothesis import given
from hypothesis import strategies as st
from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec
from tactlab.cli import main
from tactlab.io.paths import ASSETS
from tactlab.usd.equip import find_links, mounted_sensors
from tactlab.usd.faces import FACES, snap_pose
from tactlab.usd.franka import franka_usd
from tactlab.usd.placed_gel import placed_gels
from tactlab.usd.robot_layer import RobotLayer
from tactlab.usd.surfaces import world_matrix

MINI = SensorSpec.load("gelsight_mini")
STYLES = {
    "centimetres": {"unit": 0.01},
    "y up": {"up": "Y"},
    "instanceable": {"instanced": True},
    "scaled links": {"scale": (2, 0.5, 3)},
    "all at once": {"unit": 0.01, "up": "Y", "instanced": True, "scale": (2, 0.5, 3)},
}


@pytest.fixture
def gripper(tmp_path):
    return write_gripper(tmp_path / "gripper.usda")


@pytest.fixture
def urdf(tmp_path):
    (meshes := tmp_path / "my robots/gripper/meshes").mkdir(parents=True)
    trimesh.creation.box(FINGER).apply_translation([0, 0, FINGER[2] / 2]).export(meshes / "finger.STL")
    (meshes.parent / "urdf").mkdir()
    (file := meshes.parent / "urdf/my gripper.urdf").write_text(GRIPPER_URDF)
    return file


def files_in(folder):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.rglob("*") if file.is_file()}


def facts(file):
    """Where each sensor is, where its joint would hold it, what is attached, and the fingers' physical values."""
    stage, found = Usd.Stage.Open(str(file)), []
    assert (UsdGeom.GetStageMetersPerUnit(stage), UsdGeom.GetStageUpAxis(stage)) == (1, "Z")
    for sensor in mounted_sensors(stage):
        joint = UsdPhysics.Joint(sensor.prim.GetChild(f"{sensor.name}_joint"))
        held_at = world_matrix(sensor.link).Transform(joint.GetLocalPos0Attr().Get())
        found += [np.ravel(world_matrix(sensor.prim)), held_at, sensor.pose.position]
        found.append(1e4 * np.array(sensor.link.GetAttribute("physics:diagonalInertia").Get()))
    for attachment in placed_gels(stage).values():
        found += [attachment.vertices, attachment.offsets.ravel()]
    for prim in stage.Traverse():
        if prim.IsA(UsdPhysics.PrismaticJoint):
            names = ("physics:lowerLimit", "physics:upperLimit", "drive:linear:physics:maxForce")
            found.append([prim.GetAttribute(name).Get() for name in names])
    return np.concatenate(found)


def test_each_finger_gets_a_sensor_on_the_face_that_closes(gripper, tmp_path, capsys):
    result = attach(capsys, gripper, "--link", "left", "right", "--out", tmp_path / "out.usda")
    reach = FINGER[1] / 2 + MINI.case.size[2] + MINI.gel.thickness
    for sensor, side in zip(result["sensors"], (-1, 1), strict=True):
        assert sensor["pose"][:3] == pytest.approx([0, side * reach, FINGER[2] / 2])
        x, _, z = Rotation.from_quat(sensor["pose"][3:]).as_matrix().T
        assert [*x, *z] == pytest.approx([0, 0, 1, 0, side, 0])
    assert result["warnings"] == []


@pytest.mark.parametrize("style", STYLES)
def test_any_style_of_stage_gives_the_same_attachment(style, gripper, tmp_path, capsys):
    other = write_gripper(tmp_path / style / f"{style}.usda", **STYLES[style])
    options = ["--link", "left", "right", "--physics", "gipc", "--offset-mm", 1, 0, 12, "--spin-deg", 20, "--out"]
    attach(capsys, gripper, *options, tmp_path / "plain.usda")
    assert attach(capsys, other, *options, tmp_path / "new folder/other robot.usda")["attached_vertices"]
    np.testing.assert_allclose(
        facts(tmp_path / "new folder/other robot.usda"), facts(tmp_path / "plain.usda"), atol=1e-6
    )


@pytest.mark.parametrize("name", ["out.usda", "out.usd"])
@pytest.mark.parametrize("robot", ["gripper", "urdf"])
def test_running_twice_changes_nothing(robot, name, request, tmp_path, capsys):
    robot, options = request.getfixturevalue(robot), ["--link", "palm", "--physics", "gipc", "--out", tmp_path / name]
    original = files_in(tmp_path)
    first, written = attach(capsys, robot, *options), files_in(tmp_path)
    assert original.items() < written.items()
    assert attach(capsys, robot, *options) == attach(capsys, tmp_path / name, *options) == first
    assert files_in(tmp_path) == written


def test_a_layer_takes_more_sensors(gripper, tmp_path, capsys):
    attach(capsys, gripper, "--link", "left:+x", "--out", tmp_path / "one.usda")
    pose = [0, "-1e-2", 0.07, 0, 0, 0, 1]
    options = ["--link", "left", "--name", "nail", "--sensor", "digit", "--pose", *pose]
    result = attach(capsys, tmp_path / "one.usda", *options, "--out", tmp_path / "more/two.usda")
    assert [(s["name"], s["sensor"]) for s in result["sensors"]] == [
        ("left_sensor", "gelsight_mini"),
        ("nail", "digit"),
    ]
    assert result["sensors"][1]["pose"] == pytest.approx([float(value) for value in pose])
    shutil.rmtree(tmp_path / "one_parts")
    assert not Usd.Stage.Open(result["file"]).GetCompositionErrors()


@given(st.sampled_from(list(FACES)), st.floats(-3, 3), st.booleans())
def test_a_snapped_sensor_rests_on_its_face(tmp_path_factory, face, spin, embed):
    robot = RobotLayer(write_gripper(tmp_path_factory.mktemp("snap") / "gripper.usda"))
    pose = snap_pose(*find_links(robot.stage, "left"), MINI, face, spin=spin, embed=embed)
    normal = Rotation.from_quat(pose.rotation).apply([0, 0, 1])
    back = np.array(pose.position) - normal * (MINI.gel.thickness + (not embed) * MINI.case.size[2])
    np.testing.assert_allclose([normal, back], [FACES[face], (FACES[face] + [0, 0, 1]) * FINGER / 2], atol=1e-6)


def test_a_sensor_rests_on_what_is_under_it(gripper, tmp_path, capsys):
    stage = Usd.Stage.Open(str(gripper))
    knuckle = UsdGeom.Sphere.Define(stage, "/gripper/links/left/knuckle")
    knuckle.CreateRadiusAttr(0.009)
    stage.Save()
    options = ["--link", "left", "--face", "-y", "--embed", "--out", tmp_path / "out.usda", "--offset-mm", 0, 0]
    beside, over = (attach(capsys, gripper, *options, z)["sensors"][0]["pose"][1] for z in (15, -25))
    assert (beside, over) == pytest.approx((-0.005 - MINI.gel.thickness, -0.009 - MINI.gel.thickness), abs=1e-4)


def test_a_buried_gel_is_warned_of(gripper, tmp_path, capsys):
    options = ["--link", "left", "--out", tmp_path / "out.usda", "--pose", 0]
    (warning,) = attach(capsys, gripper, *options, 0, 0.05, 0, 0, 0, 1)["warnings"]
    assert "buried in the collider of left" in warning
    (warning,) = attach(capsys, gripper, *options, -0.07, 0.05, 0, 0, 0, 1)["warnings"]
    assert "inside right in the file's pose" in warning


@pytest.mark.parametrize("style", [{}, STYLES["all at once"]])
def test_a_placed_gel_is_attached_by_distance(style, tmp_path, capsys):
    """Three layers of four vertices, 0, 1 and 2 mm from the left finger's inner face."""
    file = write_gripper(tmp_path / "gripper.usda", **style)
    stage = Usd.Stage.Open(str(file.with_name("inner part.usda") if style else file))
    offsets = np.array([(x, -0.005 - gap, z) for gap in (0, 1e-3, 2e-3) for x in (-0.004, 0.004) for z in (0.04, 0.05)])
    pad = UsdGeom.TetMesh.Define(stage, "/gripper/links/pad")
    pad.CreatePointsAttr((offsets / style.get("unit", 1)).tolist())
    pad.AddTranslateOp().Set(Gf.Vec3d(0, 0.035, 0.02) / style.get("unit", 1))
    stage.Save()
    for distance, count in [(0.5, 4), (1.5, 8), (2.5, 12)]:
        options = ["--gel-prim", "pad", "--link", "left", "--distance-mm", distance]
        result = attach(capsys, file, *options, "--out", tmp_path / f"{count}.usda")
        written = Usd.Stage.Open(result["file"])
        (attachment,) = placed_gels(written).values()
        assert (attachment.body.name, attachment.vertices.tolist()) == ("left", list(range(count)))
        np.testing.assert_allclose(attachment.offsets, offsets[:count], atol=1e-7)
        assert len(result["warnings"]) == (count == 12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_urdf_keeps_readable_names_and_starts_within_its_limits(urdf, encoding, tmp_path, capsys):
    urdf.write_text("\n" + GRIPPER_URDF.replace("meshes/finger.STL", "meshes\\Finger.stl"), encoding, newline="\r\n")
    result = attach(capsys, urdf, "--link", "finger.1", "--embed", "--out", tmp_path / "out.usda")
    (sensor,) = result["sensors"]
    assert (sensor["name"], sensor["pose"][:3]) == ("finger_1_sensor", pytest.approx([0, -0.009, 0.03]))
    assert 'joint_pos={"knuckle_1": 0.101}' in result["config"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gripper.usda --link lfet", "Did you mean 'left'? Choose from: palm, left, right."),
        ("gripper.usda", "from: palm, left, right."),
        ("gripper.usda --link left:w", "Unknown face"),
        ("gripper.usda --link left:x left:y", "two faces"),
        ("gripper.usda --link * --name one", "single link"),
        ("gripper.usda --link left --name links", "already has a prim"),
        ("gripper.usda --link left --sensor nothing", "Unknown sensor"),
        ("gripper.usda --link left --pose 0 0 0 0 0 0 0", "unit quaternion"),
        ("gripper.usda --link left --pose 0 0 45 0 0 0 1", "millimetres"),
        ("gripper.usda --link left --embed --pose 0 0 0 0 0 0 1", "whole placement"),
        ("gripper.usda --link left --gel-prim pad", "no Mesh or TetMesh"),
        ("gripper.usda --link left --out gripper.usda", "may replace"),
        ("gripper.usda --link left --out broken.usda", "may replace"),
        ("gripper.usda --link left --out out.urdf", "must end in"),
        ("gripper.usda --gui --port 70000", "Can't listen"),
        ("nothing.usd --link left", "no robot file"),
        ("broken.usda --link left", "Can't read"),
        ("empty.usda --link left", "no links"),
        ("lacking.usda --link left", "lost mesh.usd"),
        ("lacking.urdf --link palm", "package://gripper/meshes/finger.STL, which is missing"),
        ("broken.urdf --link palm", "line 1"),
        ("macros.urdf --link palm", "xacro"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(arguments, message, gripper, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    lacking = Sdf.Layer.OpenAsAnonymous(str(gripper))
    lacking.GetPrimAtPath("/gripper/links/left").referenceList.Add(Sdf.Reference("./lost mesh.usd"))
    for name, text in {
        "broken.usda": "#usda 1.0\ndef {",
        "empty.usda": "#usda 1.0\n",
        "lacking.usda": lacking.ExportToString(),
        "lacking.urdf": GRIPPER_URDF,
        "broken.urdf": "<robot><link></robot>",
        "macros.urdf": '<robot xmlns:xacro="urn:xacro"><xacro:include filename="hand.xacro"/></robot>',
    }.items():
        Path(name).write_text(text)
    before = files_in(tmp_path)
    assert main(["attach", *arguments.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert files_in(tmp_path) == before


@pytest.fixture
def usd_core(request):
    """A folder with Pixar's own build of USD, which can't share an environment with Isaac Lab's."""
    folder = request.config.cache.mkdir("usd-core")
    if not (folder / "pxr").is_dir():
        if not (uv := shutil.which("uv") or shutil.which("uv", path=Path(__file__).parents[2] / ".tools/bin")):
            pytest.skip("needs uv, to install usd-core")
        command = [uv, "pip", "install", "--quiet", "--python", sys.executable, "--target", folder, "usd-core"]
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            pytest.skip(f"can't install usd-core: {done.stderr}")
    return folder


def test_every_asset_opens_in_plain_usd_and_a_layer_can_move(usd_core, urdf, tmp_path, capsys):
    other = write_gripper(urdf.parent / "other.usda", **STYLES["all at once"])
    for name, robot in {"from_urdf.usda": urdf, "from_usd.usdc": other}.items():
        attach(capsys, robot, "--link", "palm", "--physics", "gipc", "--out", urdf.parent / "out" / name)
    moved = Path(shutil.copytree(urdf.parent, tmp_path / "moved"))
    shipped = [*ASSETS.rglob("*.usd*"), franka_usd(MINI, "finger"), franka_usd(MINI, "straight")]
    script = """
import sys
sys.path.insert(0, sys.argv[1])
from pxr import Usd, UsdUtils
for file in sys.argv[2:]:
    stage, (layers, _, unresolved) = Usd.Stage.Open(file), UsdUtils.ComputeAllDependencies(file)
    assert stage.GetDefaultPrim() and not stage.GetCompositionErrors() and not unresolved, (file, unresolved)
    for prim in stage.Traverse():
        for relationship in prim.GetRelationships():
            assert all(map(stage.GetObjectAtPath, relationship.GetTargets())), (file, relationship)
    if "from_" in file:
        print(*(layer.realPath for layer in layers), sep="\\n")
"""
    command = [sys.executable, "-I", "-S", "-c", script, usd_core, *shipped, *moved.glob("out/*.usd*")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    used = {Path(line) for line in done.stdout.splitlines()}
    assert len(used) >= 6
    assert all(file.is_relative_to(moved) for file in used)


@pytest.mark.parametrize(("options", "name"), [([], "ElasticGelCfg"), (["--physics", "rigid"], "RigidGelCfg")])
def test_a_layer_gel_is_in_the_printed_config_and_stores_no_mesh(gripper, tmp_path, capsys, options, name):
    result = attach(capsys, gripper, "--link", "left", *options, "--out", tmp_path / "touch.usda")
    assert f"physics={name}()" in result["config"] and f"import {name}, " in result["config"]
    assert not placed_gels(Usd.Stage.Open(str(tmp_path / "touch.usda")))
