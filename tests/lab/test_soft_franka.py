"""The Franka's gripper with soft gels, on Newton."""

import pytest

from tactlab_tasks.demos.lift import DEMO
from tactlab_tasks.demos.moves import grip_forces, gripping, wait
from tactlab_tasks.launch import configure, running


@pytest.mark.long
def test_the_fingers_stop_at_their_force_and_the_gels_show_only_the_cube():
    with running(DEMO.env, configure(DEMO.cfg(), num_envs=1, physics="soft")) as env:
        env.reset(0)
        for actions in gripping(env, 5.0, wait(env, 7 * env.step_dt)):
            env.step(actions)
        assert grip_forces(env)[0].tolist() == pytest.approx([5, 5], rel=0.02)
        assert all(1e-4 < sensor.data.height.max() < 4e-4 for sensor in env.sensors)
        assert (env.arm.position - env.arm.target).abs().max() < 1e-4
