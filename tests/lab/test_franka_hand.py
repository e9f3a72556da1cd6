"""The Franka's hand, when there is nothing between its gels."""

import pytest
from gel_bench import bench_sensor
from rigs import open_bench

from tactlab.lab.robots import FRANKA_GRIPPER_CFG


@pytest.mark.long
@pytest.mark.parametrize(("physics", "effort"), [("elastic", 50.0), ("gipc", 70.0)])
def test_the_gels_feel_each_other_when_the_hand_closes_on_nothing(physics, effort):
    """One hand's springs pull with 5 N where the gels meet. The other's drives are far past their limit of effort.

    The elastic layer is linear, so from 58 N on the fingers reach their stops, which then bear the rest.
    """
    members = {"robot": FRANKA_GRIPPER_CFG.copy()}
    members["robot"].init_state.joint_pos["panda_finger_joint.*"] = 2e-3
    members |= {side: bench_sensor(physics, f"Robot/{side}_sensor") for side in ("left", "right")}
    with open_bench(members, {}, num_envs=2, dt=1 / 120) as bench:
        robot = bench["robot"]
        robot.write_joint_effort_limit_to_sim_index(limits=effort, joint_ids=[7, 8])
        targets = robot.data.default_joint_pos.torch.clone()
        robot.write_joint_position_to_sim_index(position=targets)
        targets[0, 7:], targets[1, 7:] = -5e-3, -0.5
        bench.drive("robot", targets)
        bench.run(0.3)
        spring = 1000 * (robot.data.joint_pos.torch[0, 7:].mean().item() + 5e-3)
        assert 4.5 < spring < 5
        for side in ("left", "right"):
            data = bench[side].data
            assert data.normal_force.tolist() == pytest.approx([spring, effort], rel=0.05)
            assert data.in_contact.all() and data.height.amax((1, 2)).min() > 1e-4
