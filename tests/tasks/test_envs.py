"""The tasks' definitions, in Isaac Lab."""

import pytest
import torch
from isaaclab.utils.math import quat_apply

from tactlab import TactLabError
from tactlab_tasks.evaluation import open_agent, play_episodes, trained_physics
from tactlab_tasks.insert.parts import CLEARANCE
from tactlab_tasks.task import Task


def launch(name, num_envs, **options):
    return Task(name).launch(Task(name).configure(num_envs, seed=0, **options))


def test_the_goals_are_as_far_as_the_benchmark_says():
    push, balance, lift, insert = (Task(name).configure(1, 0) for name in ("push", "balance", "lift", "insert"))
    assert min(push.goal_distance) >= 0.1 and min(lift.goal_rise) >= 0.1
    assert max(push.tolerance, lift.tolerance) <= 0.03
    assert balance.episode_length_s >= 10 and balance.scene.touch.markers.grid == (16, 12)
    assert min(insert.hole_offset) > 2**0.5 * CLEARANCE


@pytest.fixture(scope="class")
def env():
    with launch("balance", 8) as env:
        yield env


class TestBalance:
    def test_the_pole_falls_within_two_seconds_if_the_arm_is_still(self, env):
        outcome = play_episodes(env, lambda _: torch.zeros(8, 2), "", seed=0)
        assert not outcome.success.any() and outcome.duration.max() < 2

    def test_an_episode_starts_alike_in_any_environment(self, env):
        env.reset(3)
        poles = env.pole_axis.clone()
        env.reset(3, {"first_episode": 5})
        torch.testing.assert_close(env.pole_axis[:3], poles[5:])
        env.reset(4)
        assert not torch.isclose(env.pole_axis[:, :2], poles[:, :2]).any()

    def test_only_touch_tells_the_policy_of_the_pole(self, env, monkeypatch):
        def spread():
            env.reset(0)
            observations = [env.step(torch.zeros(8, 2))[0] for _ in range(5)][-1]
            return {group: values.std(0).max().item() for group, values in observations.items()}

        assert spread()["policy"] > 0.01
        monkeypatch.setattr(env.cfg, "touch", False)
        numb = spread()
        assert numb["policy"] < 1e-6 and numb["critic"] > 0.01


def test_the_shipped_policy_feels_its_way_into_a_hole_that_it_cannot_see():
    with launch("insert", 4, physics=trained_physics(Task("insert"), "shipped")) as env:
        observations, _ = env.reset(0)
        assert observations["policy"].std(0).max() < 1e-6 and env.goal[:, :2].std(0).min() > 5e-4
        assert play_episodes(env, open_agent(Task("insert"), "shipped", ())(env), "", seed=0).success.all()


@pytest.mark.long
def test_forcing_the_peg_straight_down_fails():
    with launch("insert", 32) as env:
        outcome = play_episodes(env, lambda _: torch.tensor([[0, 0, -0.6]]).expand(32, 3), "", seed=0)
    assert outcome.success.float().mean() < 0.5


@pytest.mark.long
def test_lifted_cubes_differ_and_their_gels_carry_their_weight():
    with launch("lift", 9) as env:
        env.reset(0)
        for _ in range(env.max_episode_length - 1):
            env.step(Task("lift").expert(env))
        weights = 9.81 * env.object.data.body_mass.torch[:, 0]
        # The gels may also shear against each other, so only the sum of their forces is the weight.
        carried = -sum(quat_apply(gel.data.pose_w[:, 3:], gel.data.force)[:, 2] for gel in env.sensors)
        frictions = env.sensors[0].physics.state.friction.amax((1, 2))
        torch.testing.assert_close(env.needed_grip, weights / (2 * frictions))
    assert weights.max() > 2 * weights.min() and len(frictions.unique()) == 9
    torch.testing.assert_close(carried, weights, rtol=0.1, atol=0)


@pytest.mark.long
def test_hidden_push_tells_a_wrong_pose_once_and_moves_the_centre_of_mass():
    def told(observations):
        """The cube's position and yaw, as far as the policy can tell."""
        state = observations["policy"]
        return torch.cat([env.goal[:, :2] - state[:, 7:9], state[:, 6:7] + state[:, 3:4]], 1)

    with launch("push", 32, presets=["hidden"]) as env:
        first, start = told(env.reset(0)[0]), env.object_position.clone()
        distance, turn = (first[:, :2] - start[:, :2]).norm(dim=1), (first[:, 2] - env.object_yaw).abs().rad2deg()
        assert 0.012 < distance.max() <= 0.015 and 12 < turn.max() <= 15
        centres = env.object.data.body_com_pos_b.torch[:, 0]
        assert centres[:, :2].std(0).min() > 0.005 and centres.abs().max() <= 0.015
        for _ in range(70):
            observations = env.step(Task("push").expert(env))[0]
        assert (env.object_position - start).norm(dim=1).median() > 0.02
        torch.testing.assert_close(told(observations), first)


@pytest.mark.long
def test_hidden_lift_can_be_done_but_by_no_fixed_grip():
    def rate(grip=None):
        def agent(_):
            actions = Task("lift").expert(env)
            if grip:
                actions[actions[:, 4] > 0, 4] = grip / 20
            return actions

        return play_episodes(env, agent, "", seed=0).success.float().mean().item()

    with launch("lift", 24, presets=["hidden"]) as env:
        apt, fixed = rate(), [rate(grip) for grip in (1.0, 2.0, 3.0, 8.0)]
    assert apt >= 0.9 and 0.2 < max(fixed) < 0.7 and fixed[-1] < 0.15


def test_only_push_and_lift_can_hide_a_pose():
    assert Task("lift").configure(1, 0, presets=["hidden"]).max_grip == 2.5
    with pytest.raises(TactLabError, match="for push and lift"):
        Task("insert").configure(1, 0, presets=["hidden"])
