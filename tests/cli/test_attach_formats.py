"""`tactlab attach` on robots as people have them: any mesh format, xacro, mimic joints, MJCF, and odd names."""

import shutil

import mujoco
import numpy as np
import pytest
import trimesh
from grippers import FINGER, attach, mjcf_finger, urdf_joint, urdf_link, write_gripper, write_mjcf, write_urdf
from pxr import Usd

from tactlab import SensorSpec
from tactlab.cli import main
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.kinematics import Kinematics
from tactlab.usd.solids import Solid

PALM = urdf_link("palm", (0.03, 0.1, 0.02))


def finger(name, geometry, more="", y=0.03):
    hinge = urdf_joint("revolute", "palm", name, (0, y, 0.05), (1, 0, 0), (0, 1), more)
    return urdf_link(name, geometry=geometry) + hinge


def tree_of(answer):
    return (stage := Usd.Stage.Open(answer["file"])), Kinematics(stage)


def sizes(answer):
    _stage, tree = tree_of(answer)
    return {body.GetName(): np.ptp(Solid(body).triangles, axis=(0, 1)) for body in tree.bodies}


def test_meshes_of_any_format_are_found_from_any_kind_of_path(tmp_path, capsys):
    paths = {"stl": "meshes", "obj": "../meshes", "dae": "package://hand/meshes", "glb": "package://other", "ply": "."}
    folders = {"glb": tmp_path / "far away", "ply": tmp_path / "hand/urdf"}
    for kind in paths:
        (folder := folders.get(kind, tmp_path / "hand/meshes")).mkdir(parents=True, exist_ok=True)
        trimesh.creation.box(FINGER).export(folder / f"tip.{kind}")
    fingers = (finger(kind, f'<mesh filename="{path}/tip.{kind}"/>') for kind, path in paths.items())
    robot = write_urdf(tmp_path / "hand/urdf/hand.urdf", PALM, *fingers)
    options = [str(robot), "--link", "stl:+x", "--out", str(tmp_path / "hand.usda")]
    assert main(["attach", *options]) == 2
    assert "package://other/tip.glb, which is missing" in capsys.readouterr().err
    found = sizes(attach(capsys, *options, "--package", f"other={folders['glb']}"))
    for kind in paths:
        assert found[kind] == pytest.approx(FINGER, abs=1e-6), kind


def test_a_mesh_that_is_cut_short_stops_the_command(tmp_path, capsys):
    (tmp_path / "tip.stl").write_bytes(trimesh.creation.box(FINGER).export(file_type="stl")[:400])
    robot = write_urdf(tmp_path / "hand.urdf", PALM, finger("tip", '<mesh filename="tip.stl"/>'))
    assert main(["attach", str(robot), "--link", "tip", "--out", str(tmp_path / "hand.usda")]) == 2
    assert "cut short" in capsys.readouterr().err


def test_xacro_is_expanded_and_mimic_joints_follow(tmp_path, capsys):
    macro = finger("${name}", '<box size="0.02 0.01 $(arg length)"/>', '<mimic joint="${leader}" multiplier="0.5"/>')
    write_urdf(tmp_path / "hand/tip.xacro", f'<xacro:macro name="tip" params="name leader">{macro}</xacro:macro>')
    calls = '<xacro:tip name="led" leader="first_joint"/><xacro:tip name="lost" leader="absent"/>'
    include = '<xacro:include filename="$(find hand)/tip.xacro"/>'
    robot = write_urdf(
        tmp_path / "hand/urdf/hand.xacro", include, PALM, finger("first", '<sphere radius="0.01"/>'), calls
    )
    options = [str(robot), "--link", "led:+x", "--out", str(tmp_path / "hand.usda")]
    assert main(["attach", *options]) == 2
    assert "--xacro-arg" in capsys.readouterr().err
    answer = attach(capsys, *options, "--xacro-arg", "length:=0.07")
    assert sizes(answer)["led"] == pytest.approx([0.02, 0.01, 0.07])
    _stage, tree = tree_of(answer)
    joints = {joint.prim.GetName(): joint for joint in tree.moving}
    assert tree.position(joints["led_joint"], {joints["first_joint"]: 0.8}) == pytest.approx(0.4)
    assert 'joint_names_expr=["led_joint"], stiffness=0.0' in answer["config"]
    assert any("lost_joint mimics absent" in line for line in answer["warnings"])


@pytest.mark.parametrize("seed", range(5))
def test_an_mjcf_chain_moves_as_it_does_in_mujoco(seed, tmp_path, capsys):
    random, chain = np.random.default_rng(seed), ""

    def numbers(count, scale=1.0):
        return " ".join(map(str, scale * random.uniform(-1, 1, count)))

    for name in "abcd":
        joints = "".join(
            f'<joint name="{name}{index}" type="{random.choice(["hinge", "slide"])}" axis="{numbers(3)}" '
            f'pos="{numbers(3, 0.02)}" range="-1 1"/>'
            for index in range(random.integers(3))
        )
        geom = f'<geom type="{random.choice(["box", "capsule", "ellipsoid", "cylinder"])}" size="0.01 0.02 0.03"/>'
        chain = f'<body name="{name}" pos="{numbers(3, 0.1)}" quat="{numbers(4)}">{joints}{geom}{chain}</body>'
    robot = write_mjcf(tmp_path / "chain.xml", chain)
    _stage, tree = tree_of(attach(capsys, robot, "--link", "a:+x", "--out", tmp_path / "chain.usda"))
    data = mujoco.MjData(model := mujoco.MjModel.from_xml_path(str(robot)))
    data.qpos[:] = random.uniform(-0.5, 0.5, model.nq)
    mujoco.mj_kinematics(model, data)
    positions = {joint: data.joint(joint.prim.GetName()).qpos[0] for joint in tree.moving}
    assert len(positions) == model.njnt
    bodies = {body.GetName(): body for body in tree.bodies}
    for name in "abcd":
        expected = np.c_[data.body(name).xmat.reshape(3, 3), data.body(name).xpos]
        assert tree.pose(bodies[name], positions)[:3] == pytest.approx(expected, abs=1e-5)


def test_what_an_mjcf_robot_loses_is_said(tmp_path, capsys):
    jaws = "".join(mjcf_finger(name, (0, y, 0), 'type="slide"') for name, y in (("left", 0.04), ("right", -0.04)))
    weld = '<equality><weld name="glue" body1="left" body2="right"/></equality>'
    robot = write_mjcf(tmp_path / "hand.xml", jaws, weld)
    answer = attach(capsys, robot, "--link", "left:+y", "--out", tmp_path / "hand.usda")
    assert answer["warnings"] == ["In the robot's file, the equality constraint glue is left out."]


@pytest.mark.parametrize("with_sensor", [True, False])
def test_a_layer_with_its_own_sensor_moves(with_sensor, tmp_path, capsys):
    here, there = tmp_path / "here", tmp_path / 'it\'s "{0}" #1 é'
    robot, sensor = write_gripper(here / "gripper.usda"), (here if with_sensor else tmp_path) / "pad"
    shutil.copytree(SensorSpec.load("digit").folder, sensor)
    attach(capsys, robot, "--link", "left", "--sensor", sensor, "--out", here / "hand.usda")
    here.rename(there)
    shutil.rmtree(tmp_path / "pad", ignore_errors=True)
    stage = Usd.Stage.Open(str(there / "hand.usda"))
    spec = SensorSpec.load(mounted_sensors(stage)[0].sensor)
    assert spec.gel == SensorSpec.load("digit").gel and spec.folder.is_relative_to(there)
    exec(attach(capsys, there / "hand.usda")["config"], names := {})
    scene = names["TouchSceneCfg"](num_envs=1, env_spacing=1.0)
    assert (scene.robot.spawn.usd_path, scene.left_sensor.spec) == (str(there / "hand.usda"), str(spec.folder))
