"""The Frankas with soft gels, on Newton."""

from itertools import islice

import pytest

from tactlab_tasks.demos import roll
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


@pytest.mark.long
def test_identical_environments_roll_a_light_ball_alike():
    """They differ only by rounding, which an unstable exchange of forces with the ball would grow to 0.1 mm."""
    with running(roll.DEMO.env, configure(roll.DEMO.cfg(), num_envs=3, physics="soft")) as env:
        env.reset(0)
        start = env.object_position
        for actions in islice(roll.script(env), 66):
            env.step(actions)
            assert (env.object_position - env.object_position[0]).abs().max() < 1e-5
            assert env.sensors[0].data.normal_force.diff().abs().max() < 0.05
        assert (env.object_position - start).norm(dim=1).min() > 4e-3
