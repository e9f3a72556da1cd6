from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from presses import MINI, pose, renderer_of, with_gel

from tactlab import ElasticLayerCfg, FotsCfg, PyramidCfg, SensorSpec, Shape, TactileRenderer, TactLabError
from tactlab.core.spec import CameraSpec, LensSpec, presets
from tactlab.gel.fem.gipc_press import GipcPress
from tactlab.geometry.press_path import press_path

BALL, RADIUS, DEPTH = 0.004, 0.015, 5e-4
# The sensor, the face's normal, the z from which it starts, and the camera that sees the place.
PLACES = [
    ("dome", (0, 0, 1), -0.015, 0),
    ("dome", (0.48, -0.64, 0.6), -0.015, 0),
    ("omnitact", (0, 0, 1), -0.015, 0),
    ("omnitact", (0, 1, 0), -0.018, 1),
    ("omnitact", (0.96, 0.28, 0), -0.016, 4),
]
FLANK = np.array([0.8, 0, 0.6])


def ball_at(normal, depth, z=-0.015):
    return pose(*(np.multiply(normal, RADIUS + BALL - depth) + np.array([0, 0, z])))


@cache
def shared(sensor):
    return TactileRenderer(sensor, resolution=(160, 120) if sensor == "dome" else (60, 80))


def with_ball(sensor):
    renderer = shared(sensor)
    renderer.set_bodies([Shape.ball(BALL)])
    return renderer


def check_press(camera_rays, height, points, normal, z, camera):
    """The depth in the right camera and at the right place, nothing elsewhere, and contact on the ball."""
    centre, place = ball_at(normal, DEPTH, z)[:3], ball_at(normal, BALL, z)[:3]
    row, column = np.unravel_index(height.argmax(), height.shape)
    assert height.max() == pytest.approx(DEPTH, rel=0.1) and column // camera_rays.width == camera
    assert np.linalg.norm(camera_rays.points[row, column] - place) < 5e-4
    assert abs(height[np.linalg.norm(camera_rays.points - place, axis=-1) > 0.009]).max() < 0.04 * DEPTH
    assert len(points) > 3 and abs(np.linalg.norm(points - centre, axis=1) - BALL).max() < 5e-5


@pytest.mark.parametrize(("sensor", "normal", "z", "camera"), PLACES)
def test_a_ball_reads_its_depth_by_pose_and_by_force(sensor, normal, z, camera):
    renderer = with_ball(sensor)
    rest = renderer.render_bodies([ball_at(normal, -1e-5, z)])
    assert not rest.in_contact and not len(rest.contact_points()[0]) and not rest.height.any()
    renderer.reset()
    pressed = renderer.render_bodies([ball_at(normal, DEPTH, z)])
    renderer.reset()
    loaded = renderer.render_bodies([ball_at(normal, 0, z)], pressed.force)
    for data in (pressed, loaded):
        check_press(
            renderer._batch.camera_rays, data.height[0].numpy(), data.contact_points()[0].numpy(), normal, z, camera
        )
        changed = data.by_camera((data.rgb.int() - rest.rgb).abs()).flatten(2).amax(2)[0]
        assert changed[camera] > 8 and changed.gt(1).sum() == 1
    assert np.linalg.norm(np.cross(pressed.force[0], normal)) < 0.01 * pressed.force.norm()


@pytest.mark.parametrize(("sensor", "normal", "z", "camera"), [PLACES[0], PLACES[1], PLACES[4]])
def test_a_ball_reads_its_depth_on_the_gipc_gel(sensor, normal, z, camera):
    press = GipcPress(SensorSpec.load(sensor), Shape.ball(BALL))
    assert not press.move(ball_at(normal, -1e-4, z)).traction.any()
    state = press.move(ball_at(normal, DEPTH, z))
    points = state.contact_surface[0].permute(1, 2, 0)[state.traction[0, 2] > 0].numpy()
    check_press(press.batch.camera_rays, state.height[0].numpy(), points, normal, z, camera)
    total = state.in_sensor_frame(state.traction).sum((2, 3)) * state.cells.cell_area
    assert total.numpy() == pytest.approx(state.force.numpy(), abs=1e-3)


@pytest.mark.parametrize("normal", [(0, 0, 1), FLANK])
def test_the_force_is_hertzs_on_a_bonded_layer(normal):
    gel, radius = shared("dome").spec.gel, 1 / (1 / BALL + 1 / RADIUS)
    chi = np.sqrt(radius * DEPTH) / gel.thickness  # Dimitriadis et al. 2002.
    hertz = 4 / 3 * gel.youngs_modulus / (1 - gel.poisson_ratio**2) * np.sqrt(radius * DEPTH**3)
    force = with_ball("dome").render_bodies([ball_at(normal, DEPTH)]).force.norm().item()
    assert force == pytest.approx(hertz * (1 + 1.133 * chi + 1.283 * chi**2 + 0.769 * chi**3), rel=0.05)


def test_a_pad_behind_a_lens_agrees_with_the_flat_layer():
    flat, results = with_gel(dome_radii=None), []
    fov = 2 * np.degrees(np.arctan(MINI.camera.field_of_view[1] / 2 / MINI.camera.distance))
    lens = replace(flat, camera=CameraSpec((320, 240), lenses=[LensSpec((0, 0, -MINI.camera.distance), fov)]))
    for spec in (flat, lens):
        renderer = renderer_of(Shape.ball(BALL), spec=spec, resolution=(80, 60), gel=ElasticLayerCfg(cell_size=5e-4))
        for step in press_path(flat, Shape.ball(BALL), 1e-3, 3e-4)[::2]:
            data = renderer.render_bodies([step + np.eye(7)[1] * 0.002])
        results.append(data)
    for name, tolerance in (("force", 0.03), ("torque", 0.03), ("height", 0.03), ("marker_motion", 0.15)):
        one, other = (getattr(data, name) for data in results)
        assert (one - other).abs().max() < tolerance * one.abs().max(), name


def test_a_ball_that_slides_over_the_flank_drags_by_coulomb():
    renderer = renderer_of(Shape.ball(BALL), spec="dome", resolution=(80, 60), friction=0.4)
    for angle in np.linspace(0.8, 1, 8):
        normal = np.array([0, np.sin(angle), np.cos(angle)])
        data = renderer.render_bodies([ball_at(normal, DEPTH)])
    along = np.array([0, normal[2], -normal[1]])
    assert data.force[0].numpy() @ along / (data.force[0].numpy() @ -normal) == pytest.approx(0.4, rel=0.05)
    assert torch.equal(data.slip, data.pressure > 0)
    motion = data.marker_motion.flatten(0, 2)
    assert motion[motion.norm(dim=1).argmax(), 1] > 0


@pytest.mark.parametrize("shear", [0.3, 0.9, 2.0])
def test_the_traction_sums_to_an_engines_force(shear):
    force = -FLANK + shear * np.array([0, 1, 0])
    data = with_ball("dome").render_bodies([ball_at(FLANK, 0)], [force])
    state = data._state
    total = state.in_sensor_frame(state.traction).sum((2, 3)) * state.cells.cell_area
    assert total[0].numpy() == pytest.approx(force, abs=0.03) and data.force[0].numpy() == pytest.approx(force)


def test_each_gel_of_a_batch_is_alone_with_its_own_bodies():
    shapes = [Shape.ball(BALL), Shape.box((0.02, 0.02, 0.008))]
    poses = np.array([[ball_at(FLANK, 0), pose(z=0.004)], [ball_at((0, 1, 0), 0), pose(z=0.004)]])
    forces = np.array([[-FLANK, (0.5, 0, -3)], [(0, -2, 0.3), (0, 0, 0)]])
    both = renderer_of(*shapes, spec="omnitact", num_sensors=2, resolution=(30, 40))
    data = both.render_bodies(poses, forces)
    alone = renderer_of(*shapes, spec="omnitact", resolution=(30, 40)).render_bodies(poses[1], forces[1])
    assert data.force.numpy() == pytest.approx(forces.sum(1))
    assert (data.height[1] - alone.height[0]).abs().max() < 1e-6
    assert (data.shear_stress[1] - alone.shear_stress[0]).abs().max() < 0.01 * alone.shear_stress.abs().max()


def test_an_over_pressed_capsule_saturates():
    data = with_ball("dome").render_bodies([ball_at((0, 0, 1), 0)], [(0, 0, -500)])
    assert data.height.max().item() == pytest.approx(0.9 * 0.0075, rel=0.05)


@pytest.mark.parametrize("sensor", ["dome", "omnitact"])
def test_an_image_of_penetration_presses_as_its_body_does(sensor):
    renderer = with_ball(sensor)
    by_body = renderer.render_bodies([ball_at((0, 0, 1), 1e-3)])
    penetration = by_body._state.touch.imprint(torch.zeros(1, 1))
    renderer.reset()
    assert renderer.render(penetration).normal_force.item() == pytest.approx(by_body.normal_force.item(), rel=0.05)


@pytest.mark.parametrize("sensor", presets())
def test_every_preset_works_with_its_defaults(sensor):
    renderer = TactileRenderer(sensor)
    renderer.set_bodies([Shape.ball(BALL)])
    data = renderer.render_bodies(press_path(renderer.spec, Shape.ball(BALL), DEPTH)[-1:])
    (width, height), cameras = renderer.spec.camera.resolution, renderer.spec.camera.count
    assert data.height.max().item() == pytest.approx(DEPTH, rel=0.1) and data.marker_motion.abs().max() > 0.01
    assert data.by_camera(data.rgb).shape == (1, cameras, height, width, 3)


@pytest.mark.parametrize("options", [{"gel": PyramidCfg()}, {"markers": FotsCfg()}])
def test_models_of_a_flat_pad_refuse_lenses(options):
    with pytest.raises(TactLabError, match="needs a pad with a plain camera"):
        TactileRenderer("dome", resolution=(8, 8), **options)
