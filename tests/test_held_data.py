"""Readings keep their values for as long as they are held, and one sensor's image needs no other's."""

import numpy as np
import pytest
import torch
from presses import pose, renderer_of

from tactlab import FotsCfg, LightsCfg, RandomizationCfg, Shape, SurfaceMarkersCfg, TactLabError, TaximCfg

OUTPUTS = "rgb", "height", "marker_rest", "marker_motion", "force", "torque", "pressure", "shear_stress", "slip"
SENSORS = {
    "gelsight_mini": {"optics": TaximCfg(shadows=True), "markers": FotsCfg(draw=True)},
    "digit": {"optics": LightsCfg(noise=3), "markers": SurfaceMarkersCfg(draw=True)},
    "dome": {"optics": LightsCfg(noise=3)},
}


def make(sensor, back_end):
    options = {"num_sensors": 3, "resolution": (48, 36), "randomization": RandomizationCfg(), **SENSORS[sensor]}
    return renderer_of(Shape.ball(4e-3), spec=sensor, numba=back_end.numba, **options)


def frames(renderer):
    with torch.inference_mode(False):
        poses, forces = (renderer.batch.tensor(np.tile(row, (3, 1, 1))) for row in (pose(z=4e-3), [0, 0, -1]))
    for step in range(3):
        poses[:, 0, 0] += torch.arange(3, device=poses.device) * 2e-4  # In place, as an engine's buffers change.
        forces += renderer.batch.tensor([0.2, 0, -0.5])
        yield renderer.render_bodies(poses, forces)
        renderer.reset([step])


@pytest.mark.parametrize("sensor", SENSORS)
def test_readings_are_the_same_whenever_they_are_read(sensor, back_end):
    at_once = [[getattr(data, name).clone() for name in OUTPUTS] for data in frames(make(sensor, back_end))]
    for data, expected in reversed(list(zip(list(frames(make(sensor, back_end))), at_once, strict=True))):
        for name, values in zip(OUTPUTS, expected, strict=True):
            assert torch.equal(getattr(data, name), values), name


@pytest.mark.parametrize("sensor", SENSORS)
def test_one_sensors_image_is_rendered_alone(sensor, back_end):
    data = next(frames(make(sensor, back_end)))
    alone = [data.rgb_of(index) for index in (1, -1)]
    assert "height" not in vars(data._state) and "rgb" not in data._values
    assert torch.equal(torch.stack(alone), data.rgb[1:])


def test_a_faulty_pose_is_named_once_and_loses_no_friction():
    plain, faulted = (renderer_of(Shape.ball(4e-3)) for _ in range(2))
    for renderer in (plain, faulted):
        renderer.render_bodies([pose(z=3.5e-3)])
    with pytest.raises(TactLabError, match="sensor_poses contains NaN"):
        faulted.render_bodies([pose(z=3.5e-3)], sensor_poses=pose(np.nan))
    forces = [renderer.render_bodies([pose(1e-4, z=3.5e-3)]).force for renderer in (plain, faulted)]
    assert torch.equal(*forces) and forces[0][0, 0] > 0.05
