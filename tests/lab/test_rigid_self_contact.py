"""Rigid gels on a robot whose self-collisions are off, as our Franka's are."""

import warnings

import pytest
from gel_bench import sensor
from rigs import open_bench

from tactlab.lab.robots import FRANKA_GRIPPER_CFG


@pytest.mark.long
def test_the_frankas_gels_feel_each_other_and_its_links_do_not():
    """The hands close on nothing, with 5 N and far past their limit of 70 N. The third arm is folded through itself."""
    members = {"robot": FRANKA_GRIPPER_CFG.copy()}
    members["robot"].init_state.joint_pos["panda_finger_joint.*"] = 2e-3
    members |= {side: sensor("rigid", f"Robot/{side}_sensor", resolution=(80, 60)) for side in ("left", "right")}
    with open_bench(members, {}, num_envs=3, dt=1 / 120) as bench, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*over-pressed")
        robot = bench["robot"]
        targets = robot.data.default_joint_pos.torch.clone()
        targets[2, 1], targets[2, 3], targets[2, 5] = -0.3, -3.05, 0.3
        robot.write_joint_position_to_sim_index(position=targets)
        targets[0, 7:], targets[1, 7:] = -5e-3, -0.5
        bench.drive("robot", targets)
        bench.run(0.5)
        joints = robot.data.joint_pos.torch
        spring = 1000 * (joints[0, 7:].mean().item() + 5e-3)
        assert 4.5 < spring < 5
        for side in ("left", "right"):
            data = bench[side].data
            assert data.normal_force.tolist() == pytest.approx([spring, 70, 0], rel=0.05)
            assert data.in_contact[:2].all() and data.height[:2].amax((1, 2)).min() > 1e-4
        assert joints[2].tolist() == pytest.approx(targets[2].tolist(), abs=1e-3)
