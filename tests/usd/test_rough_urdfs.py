"""URDFs that ROS forgives, and that would jam or fall apart in a physics engine as they are."""

import pytest
from grippers import urdf_joint, urdf_link, write_urdf
from pxr import UsdPhysics

from tactlab.usd.kinematics import Kinematics
from tactlab.usd.robot_layer import RobotLayer

WEIGHTLESS = '<inertial><mass value="0.0"/><inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/></inertial>'


def limb(name, y, more="", kind="revolute"):
    return urdf_link(name, (0.02,) * 3) + urdf_joint(kind, "base", name, (0, y, 0.05), (1, 0, 0), (0, 1), more)


@pytest.mark.parametrize("inside", ["", WEIGHTLESS], ids=["empty", "weightless"])
def test_links_on_an_empty_base_stay_one_robot(tmp_path, inside):
    parts = f'<link name="base">{inside}</link>', limb("torso", 0, kind="fixed"), limb("cover", 1, kind="fixed")
    layer = RobotLayer(write_urdf(tmp_path / "robot.urdf", *parts))
    assert [body.GetName() for body, joint in Kinematics(layer.stage).joint_of.items() if not joint.parent] == ["base"]


@pytest.fixture(scope="module")
def hand(tmp_path_factory):
    limbs = limb("lead", 0, '<dynamics friction="50"/>'), limb("inside", 0.015), limb("beside", -0.02)
    follower = limb("follower", 0.1, '<mimic joint="lead_joint" multiplier="-2"/>')
    base = urdf_link("base", (0.02,) * 3)
    return RobotLayer(write_urdf(tmp_path_factory.mktemp("hand") / "hand.urdf", base, *limbs, follower))


def test_a_mimic_joint_can_go_wherever_its_leader_sends_it(hand):
    [follower] = Kinematics(hand.stage).leaders
    assert follower.limits == pytest.approx([-2, 1])


def test_friction_that_would_hold_a_motor_still_is_left_out_with_a_warning(hand):
    [warning] = hand.left_out()
    assert "lead_joint has friction" in warning


def test_fingers_pass_through_each_other_only_if_they_start_so(hand):
    pairs = [
        {body.GetName(), other.name}
        for body in Kinematics(hand.stage).bodies
        if body.HasAPI(UsdPhysics.FilteredPairsAPI)
        for other in UsdPhysics.FilteredPairsAPI(body).GetFilteredPairsRel().GetTargets()
    ]
    assert [pair for pair in pairs if "base" not in pair] == [{"lead", "inside"}]
