"""`MotionProblem`, on a mass that a spring pulls along."""

import numpy as np
import pytest
import torch

from tactlab import MotionProblem, TactLabError
from tactlab_gipc import Scene
from tactlab_gipc.autograd import DifferentiableSimulation

MASS, STIFFNESS = 0.1, 100.0


def hanging(loss=lambda sim, phase: (phase > 0.5) * (100 * sim.pose("mass")[0, 2]).square(), num_envs=1):
    scene = Scene()
    scene.add_dynamic("mass", mass=MASS, inertia=1e-5 * np.eye(3))
    sim = DifferentiableSimulation(scene, num_envs)
    sim.plain.set_drive("mass", STIFFNESS * np.eye(6))

    def targets(controls, phase):
        return {"mass": torch.eye(7)[6] + 0.01 * controls[0] * torch.eye(7)[2]}

    return MotionProblem(sim, targets, loss, steps=8, dt=0.5)


def test_it_finds_the_stretch_that_bears_the_weight():
    plan, losses = hanging().optimise([[0.0]], trials=30)
    assert 0.01 * plan.item() == pytest.approx(MASS * 9.81 / STIFFNESS, rel=0.01)
    assert len(losses) == 30


def test_controls_change_linearly_between_a_plans_times():
    np.testing.assert_allclose(hanging().controls([[0, 1], [7, 1]]), np.c_[np.arange(8), np.ones(8)])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: hanging(num_envs=2), "one environment"),
        (lambda: hanging().optimise([0.0]), "shape"),
        (lambda: hanging().optimise([[np.nan]]), "finite"),
        (lambda: hanging().optimise([[0.0]], trials=0), "one trial"),
        (lambda: hanging(lambda sim, phase: torch.ones(())).optimise([[0.0]]), "no gradient"),
        (lambda: hanging(lambda sim, phase: sim.pose("mass")[0, 2].log()).optimise([[0.0]]), "not finite"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(TactLabError, match=message):
        mistake()
