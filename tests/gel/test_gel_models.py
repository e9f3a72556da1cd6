"""The plug-in interface of gel models, and what the layer says when its solver runs out of iterations."""

from dataclasses import dataclass

import pytest
import torch
from gel_bench import LAYER_GELS, TOP, bench_sensor, weights
from presses import ball_map, pose, renderer_of
from rigs import open_bench, scale

from tactlab import ElasticLayerCfg, GelModel, GelModelCfg, GelState, Shape, TactileRenderer
from tactlab.core.grid import Grid
from tactlab.gel.layer.flat import FlatLayer


class SpringBed(GelModel):
    def __init__(self, cfg, batch):
        super().__init__(cfg, batch)
        self.cells = Grid.with_pitch(batch.spec.gel.size, 2e-4)

    def step(self, touch, motion, friction, load=None, dt=0.0):
        displacement = self.batch.zeros(3, *self.cells.shape)
        displacement[:, 2] = touch.sample(self.cells)[0].clamp(min=0)
        return GelState(self.batch, self.cfg.modulus * displacement, displacement)

    def reset(self, ids=slice(None)):
        pass

    def restate(self, state, touch):
        return self.step(touch, None, None)


@dataclass
class SpringBedCfg(GelModelCfg):
    class_type: type = SpringBed
    modulus: float = 1e8


def test_a_users_own_model_gives_the_force_of_winklers_foundation():
    data = TactileRenderer("gelsight_mini", gel=SpringBedCfg()).render(ball_map(4e-3, 1e-3, (320, 240)))
    cap_volume = torch.pi * 1e-3**2 * (4e-3 - 1e-3 / 3)
    assert data.normal_force.item() == pytest.approx(1e8 * cap_volume, rel=0.03)
    assert data.rgb.shape == (1, 240, 320, 3)


class TimedLayer(FlatLayer):
    time = 0.0

    def step(self, touch, motion, friction, load=None, dt=0.0):
        self.time += dt
        return super().step(touch, motion, friction, load, dt)


@pytest.mark.parametrize("physics", LAYER_GELS)
def test_a_model_in_a_scene_is_told_how_long_each_step_took(physics, tmp_path):
    sensor = bench_sensor(physics, "scale/sensor", {"gel": ElasticLayerCfg(TimedLayer)})
    members = {"scale": scale(tmp_path, (0, 0, TOP)), "top": sensor}
    with open_bench(members, {"cube": weights(False)["cube"]}, 2, 0.007) as bench:
        layer = bench["top"].physics.layer
        start = layer.time
        bench.step(3)
        assert layer.time - start == pytest.approx(0.021)


def test_a_solve_that_hits_its_cap_warns_once(recwarn):
    renderer = renderer_of(Shape.ball(4e-3), spec="dome", resolution=(40, 40))
    renderer._layer.stiffness[0] = torch.nan
    for _ in range(2):
        renderer.render_bodies([pose(0, 0, 3e-3)])
    assert sum("iteration cap" in str(warning.message) for warning in recwarn) == 1


@pytest.mark.parametrize("numba", [True, False])
def test_the_flat_solvers_count_a_descent_that_cannot_converge(numba):
    renderer = renderer_of(Shape.ball(4e-3), numba=numba, num_sensors=2, resolution=(40, 30))
    renderer._layer.stiffness[1] = torch.nan
    with pytest.warns(UserWarning, match="iteration cap on sensor 1"):
        data = renderer.render_bodies([[pose(0, 0, 3.7e-3)]] * 2)
    assert data._state.solution.capped[0] == 0
