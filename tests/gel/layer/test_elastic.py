"""The elastic layer against closed forms, real forces and an independent solver."""

import numpy as np
import pytest
import torch
import trimesh
from presses import MINI, ball_map, block, cells_of, pose, renderer_of, with_gel
from scipy.optimize import nnls

from tactlab import ElasticLayerCfg, FotsCfg, PyramidCfg, Shape, SurfaceMarkersCfg
from tactlab.gel.layer.compliance import compliance_table

THICK = with_gel(thickness=0.2, dome_radii=None, poisson_ratio=0.5)
FINE = ElasticLayerCfg(cell_size=2e-4)
G = THICK.gel.shear_modulus
RADIUS, DEPTH = 0.05, 2e-4
CONTACT = np.sqrt(RADIUS * DEPTH)
HERTZ = 16 / 3 * G * np.sqrt(RADIUS) * DEPTH**1.5


def radius_of(mask, cells):
    return np.sqrt(float(mask.sum()) * cells.cell_area / np.pi)


def mindlin_shift(share, friction):
    return 3 * friction * HERTZ * (2 - 0.5) / (16 * G * CONTACT) * (1 - (1 - share) ** (2 / 3))


def pressed_thick(friction):
    renderer = renderer_of(Shape.ball(RADIUS), spec=THICK, gel=FINE, friction=friction)
    return renderer, renderer.render_bodies([pose(z=RADIUS - DEPTH)])


def test_hertz():
    _, data = pressed_thick(0.0)
    assert data.normal_force.item() == pytest.approx(HERTZ, rel=0.03)
    assert radius_of(data.pressure > 0, cells_of(data)) == pytest.approx(CONTACT, rel=0.03)
    assert data.pressure.max().item() == pytest.approx(1.5 * HERTZ / (np.pi * CONTACT**2), rel=0.03)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.8])
def test_cattaneo_mindlin(share):
    renderer, data = pressed_thick(0.5)
    data = renderer.render_bodies([pose(z=RADIUS - DEPTH)], [[share * 0.5 * HERTZ, 0, -HERTZ]])
    stuck = radius_of((data.pressure > 0) & ~data.slip, cells_of(data))
    assert stuck == pytest.approx(CONTACT * (1 - share) ** (1 / 3), rel=0.05)
    assert data._state.displacement[0, 0].max().item() == pytest.approx(mindlin_shift(share, 0.5), rel=0.05)


def test_unloading_follows_mindlin_and_deresiewicz():
    renderer, _ = pressed_thick(0.5)
    renderer.render_bodies([pose(mindlin_shift(0.8, 0.5), z=RADIUS - DEPTH)])
    # The way back is the way out at twice the scale, so shear vanishes before the ball has returned.
    left = mindlin_shift(0.8, 0.5) - 2 * mindlin_shift(0.4, 0.5)
    unloaded = renderer.render_bodies([pose(left, z=RADIUS - DEPTH)])
    returned = renderer.render_bodies([pose(z=RADIUS - DEPTH)])
    assert abs(unloaded.force[0, 0]) < 0.02 * 0.5 * HERTZ
    reversed_share = 2 * (1 - ((1 + 0.2 ** (2 / 3)) / 2) ** 1.5)
    assert returned.force[0, 0].item() == pytest.approx((0.8 - reversed_share) * 0.5 * HERTZ, rel=0.05)


def test_real_forces_of_the_mini(shared_data):
    measured = np.loadtxt(shared_data / "mini-force/force_vs_depth.csv", delimiter=",", skiprows=1)
    renderer = renderer_of(Shape.ball(7.5e-3))
    forces = [renderer.render_bodies([pose(z=7.5e-3 - mm / 1e3)]).normal_force.item() for mm in measured[:, 0]]
    assert forces == pytest.approx(measured[:, 1], rel=0.15)


def test_pressure_equals_an_active_set_solver():
    bumps = Shape(spheres=np.array([[2e-3, 0, 3e-3, 3e-3], [-2e-3, 1e-3, 5.2e-3, 5e-3]]))
    data = renderer_of(bumps).render_bodies([pose(z=-8e-4)])
    cells, penetration = cells_of(data), data._state.problem.penetration[0].numpy()
    rows, columns = np.nonzero(penetration > -1e-3)
    table = compliance_table(MINI.gel, cells)[2, 2].astype(float)
    matrix = table[
        np.subtract.outer(rows, rows) + cells.rows - 1, np.subtract.outer(columns, columns) + cells.columns - 1
    ]
    factor = np.linalg.cholesky(matrix)
    expected, _ = nnls(factor.T, np.linalg.solve(factor, penetration[rows, columns]))
    assert data.pressure[0].numpy()[rows, columns] == pytest.approx(expected, abs=3e-3 * expected.max())


@pytest.mark.parametrize("gel", [ElasticLayerCfg(), PyramidCfg()])
def test_twice_the_modulus_gives_twice_the_force(gel):
    stiff = with_gel(youngs_modulus=2 * MINI.gel.youngs_modulus)
    soft, hard = (renderer_of(spec=spec, gel=gel).render(ball_map(4e-3, 1e-3)) for spec in (MINI, stiff))
    assert hard.normal_force.item() == pytest.approx(2 * soft.normal_force.item(), rel=1e-3)
    assert hard.height.max().item() == pytest.approx(1e-3, rel=0.01)


def test_the_surface_follows_the_object_and_bulges_around_it():
    penetration = torch.tensor(ball_map(7.5e-3, 1.5e-3))
    height = renderer_of().render(penetration).height[0]
    assert (height - penetration)[penetration > 0.9e-3].abs().max() < 3e-6
    assert (height - penetration)[penetration > 0].min() > -3e-6
    assert height.min() < -5e-5


def test_detail_finer_than_a_cell_shows():
    ridges = 1e-5 * np.sin(np.arange(320) * np.pi / 4)
    height = renderer_of().render((5e-4 + ridges) * (ball_map(8e-3, 1e-3) > 0)).height[0, 120, 140:180].numpy()
    assert np.corrcoef(height, ridges[140:180])[0, 1] > 0.98
    assert np.ptp(height) > 1.4e-5


@pytest.mark.parametrize("markers", [SurfaceMarkersCfg(), FotsCfg()])
def test_a_fine_mesh_acts_as_the_ball(markers):
    results = []
    for shape in (Shape.ball(4e-3), Shape(trimesh.creation.icosphere(4, 4e-3).triangles)):
        renderer = renderer_of(shape, markers=markers)
        renderer.render_bodies([pose(z=3e-3)])
        results.append(renderer.render_bodies([pose(3e-4, z=3e-3)]))
    exact, meshed = results
    assert (meshed.force - exact.force).norm() < 0.05 * exact.force.norm()
    assert (meshed.marker_motion - exact.marker_motion).norm() < 0.05 * exact.marker_motion.norm()


def test_force_ignores_resolution_and_rises_smoothly():
    forces = [
        renderer_of(resolution=size, markers=SurfaceMarkersCfg(grid=grid))
        .render(ball_map(4e-3, 1e-3, size))
        .normal_force
        for size, grid in [((320, 240), None), ((80, 60), (5, 4)), ((640, 480), (16, 12)), ((200, 200), None)]
    ]
    assert torch.cat(forces).tolist() == pytest.approx([forces[0].item()] * 4, rel=0.02)
    coarse, fine = (
        [renderer.render_bodies([pose(z=4e-3 - depth)]).normal_force.item() for depth in np.arange(6, 31) * 5e-5]
        for renderer in (renderer_of(Shape.ball(4e-3), gel=gel, friction=0) for gel in (ElasticLayerCfg(), FINE))
    )
    assert (np.diff(coarse) > 0).all()
    assert coarse == pytest.approx(fine, rel=0.02)


@pytest.mark.parametrize("shape", [Shape.ball(4e-3), block(7e-3, 5e-3, 8e-3)])
def test_a_straight_press_has_no_sideways_force(shape):
    data = renderer_of(shape).render_bodies([pose(z=3e-3)])
    assert data.force[0, :2].norm() < 1e-3 * data.normal_force
    assert data.torque.norm() < 1e-6 * data.normal_force


@pytest.mark.parametrize("step", [2e-5, 1e-4, 4e-4])
def test_a_dragged_ball_leaves_coulombs_force(step):
    renderer = renderer_of(Shape.ball(5e-3), friction=0.4)
    for x in np.arange(-2e-3, 2e-3, step):
        data = renderer.render_bodies([pose(x, z=4.3e-3)])
    assert (data.force[0, 0] / data.normal_force).item() == pytest.approx(0.4, rel=0.02)
    assert torch.equal(data.slip, data.pressure > 0)


def test_a_rolling_ball_leaves_little_shear():
    renderer = renderer_of(Shape.ball(5e-3), markers=FotsCfg())
    for x in np.linspace(-4e-3, 4e-3, 81):
        data = renderer.render_bodies([pose(x, z=4.5e-3, turn=x / 5e-3, axis=(0, 1, 0))])
    assert data.force[0, :2].norm() < 0.2 * data.normal_force
    assert data._state.drag.norm() < 0.03 * 8e-3


def test_a_twisted_ball_meets_the_closed_form_torque():
    renderer, _ = pressed_thick(0.5)
    data = renderer.render_bodies([pose(z=RADIUS - DEPTH, turn=0.5)])
    assert data.torque[0, 2].item() == pytest.approx(3 * np.pi / 16 * 0.5 * HERTZ * CONTACT, rel=0.03)


def test_load_and_depth_agree():
    by_depth = renderer_of(Shape.ball(5e-3)).render_bodies([pose(1e-3, 2e-3, 4e-3)])
    by_load = renderer_of(Shape.ball(5e-3)).render_bodies([pose(1e-3, 2e-3, 4.9e-3)], by_depth.force[:, None])
    assert (by_load.height - by_depth.height).abs().max() < 3e-6
    assert (by_load.force - by_depth.force).norm() < 1e-3


def test_each_body_carries_its_own_load():
    renderer = renderer_of(Shape.ball(3e-3), Shape.ball(3e-3))
    data = renderer.render_bodies([pose(-5e-3, z=2e-3), pose(5e-3, z=3e-3)], [[0, 0.2, -1], [0, 0, -3]])
    left, right = (half.sum().item() * cells_of(data).cell_area for half in data.pressure.chunk(2, dim=2))
    assert (left, right, data.force[0, 1].item()) == pytest.approx((1, 3, 0.2), rel=1e-3)
    assert data.height[0, :, 160:].max() > 1.5 * data.height[0, :, :160].max()


def test_an_overload_saturates():
    data = renderer_of(Shape.ball(2e-3)).render_bodies([pose(z=2e-3)], [[0, 0, -500]])
    assert data.height.max().item() == pytest.approx(0.9 * MINI.gel.thickness, rel=0.03)
    assert data.normal_force.item() == pytest.approx(500, rel=1e-3)
    assert data.marker_motion.isfinite().all()


def test_contact_points_lie_on_the_object():
    renderer = renderer_of(Shape.ball(5e-3), num_sensors=2)
    touching, clear = renderer.render_bodies([[pose(4e-3, 5e-3, 4e-3)], [pose(0, 8e-3, 4.9e-3)]]).contact_points()
    assert len(touching) > 30
    assert ((touching - torch.tensor([4e-3, 5e-3, 4e-3])).norm(dim=1) - 5e-3).abs().max() < 1e-6
    # This ball is below the plane z = 0, but the dome falls away under it.
    assert len(clear) == 0
