"""Numba against Warp and torch, which are the CUDA path, here run on the CPU."""

import numpy as np
import pytest
from presses import ball_map, block, pose, renderer_of

from tactlab import ElasticLayerCfg, PyramidCfg, Shape


def assert_same(fast, plain):
    for name in ("force", "pressure", "shear_stress", "height", "marker_motion"):
        ours, theirs = getattr(fast, name), getattr(plain, name)
        assert (ours - theirs).abs().max() <= 5e-3 * theirs.abs().max(), name
    assert (fast.slip != plain.slip).sum() <= 3
    assert (fast._state.drag - plain._state.drag).abs().max() < 1e-6


@pytest.mark.parametrize("by_load", [False, True])
def test_bodies(by_load):
    shapes = Shape.ball(4e-3), block(4e-3, 3e-3, 8e-3)
    pair = [renderer_of(*shapes, numba=numba, num_sensors=2, resolution=(100, 75)) for numba in (True, False)]
    random = np.random.default_rng(0)
    for step in range(5):
        x = step * 1e-4
        poses = [[pose(x - 5e-3, y, 3.3e-3), pose(4e-3, y - x, 3.6e-3, turn=0.3 + 0.02 * step)] for y in (0.0, 6e-3)]
        forces = random.uniform([-1, -1, -3], [1, 1, -1], (2, 2, 3)) if by_load else None
        assert_same(*(renderer.render_bodies(poses, forces) for renderer in pair))


@pytest.mark.parametrize("gel", [ElasticLayerCfg(), PyramidCfg()])
@pytest.mark.parametrize("size", [(320, 240), (77, 50)])
def test_images(gel, size):
    pair = [renderer_of(numba=numba, gel=gel, num_sensors=3, resolution=size) for numba in (True, False)]
    maps = [ball_map(4e-3, 1e-3, size), ball_map(3e-3, 5e-4, size, (9.5e-3, -7e-3)), ball_map(1e-3, 0, size)]
    assert_same(*(renderer.render(np.stack(maps), [[1e-4, 0, 0.02]] * 3) for renderer in pair))
