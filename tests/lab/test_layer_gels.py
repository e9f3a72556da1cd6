"""What each physics with an elastic layer does beyond `test_gel_cases.py`. Its tests share one simulation."""

import warnings
from dataclasses import replace

import isaaclab.sim as sim_utils
import numpy as np
import pytest
import torch
import trimesh
from gel_bench import (
    FLAT_MINI,
    JAWS,
    LAYER_GELS,
    OUTPUTS,
    STIFF_MINI,
    TOP,
    bench_sensor,
    each,
    grip,
    open_gel_bench,
    rest_on_scale,
    sensor,
)
from presses import block, cells_of, pose, renderer_of
from rigs import GRAVITY, MINI, imprint_size, mesh_body, scale, solid

from tactlab import FotsCfg, PyramidCfg, Shape


@pytest.fixture(scope="module", params=each(LAYER_GELS, long=["elastic"]))
def running(request, tmp_path_factory):
    physics, folder = request.param, tmp_path_factory.mktemp("rigs")
    sparse = replace(MINI, markers=replace(MINI.markers, grid=(5, 4)))
    more = {
        "twin": bench_sensor(physics, "scale/sensor", {"gel": PyramidCfg()}, markers=FotsCfg(), update_period=0.05),
        "small": sensor(physics, "scale/sensor", resolution=(40, 30), spec=sparse),
        "stiff_scale": scale(folder, (0, 0.3, TOP), "stiff_scale"),
        "stiff": bench_sensor(physics, "stiff_scale/sensor", spec=STIFF_MINI),
    }
    # The elastic gel has the Mini's dome, and a ball would roll down that. PhysX's pad is level.
    if physics == "elastic":
        more["flat_scale"] = scale(folder, (0, 0.6, TOP), "flat_scale")
        more["flat"] = bench_sensor(physics, "flat_scale/sensor", spec=FLAT_MINI)
    objects = {
        "small_ball": solid(sim_utils.SphereCfg, 5 / GRAVITY, radius=4e-3),
        "heavy_ball": solid(sim_utils.SphereCfg, 10 / GRAVITY, radius=4e-3),
        "slab": solid(sim_utils.CuboidCfg, 5 / GRAVITY, size=(0.018, 0.018, 8e-3)),
        "mesh_ball": mesh_body(folder, "mesh_ball", trimesh.creation.icosphere(5, 0.01), 0.05),
    }
    with open_gel_bench(physics, folder, objects, **more) as bench:
        bench.level, bench.level_y = ("flat", 0.6) if physics == "elastic" else ("top", 0.0)
        yield bench


def test_the_first_frames_are_right(bench):
    assert not any(bench.untouched[name].any() for name in OUTPUTS)
    assert torch.equal(bench.untouched["rgb"], bench["top"].data.rgb)
    bench.place("small_ball", (0, 0, TOP + 3.5e-3))
    bench.step()
    data = bench["top"].data
    predicted = renderer_of(Shape.ball(4e-3), resolution=(160, 120)).render_bodies([pose(z=4e-3)], data.force[:1])
    assert data.in_contact.all()
    assert (data.height[0] - predicted.height[0]).abs().max() < 2e-6


@pytest.mark.parametrize(
    ("name", "shape", "low", "high"),
    [("small_ball", Shape.ball(4e-3), 1.2e-3, 1.5e-3), ("slab", block(0.018, 0.018, 8e-3), 1e-4, 2e-4)],
)
def test_five_newtons_sink_as_deep_as_a_press_predicts(bench, name, shape, low, high):
    depth = rest_on_scale(bench, name, 4e-3).height.max().item()
    assert low < depth < high
    assert renderer_of(shape).render_bodies([pose(z=4e-3 - depth)]).normal_force.item() == pytest.approx(5, rel=0.05)


def test_twice_the_modulus_bears_twice_the_force_at_the_same_depth(bench):
    bench.place("heavy_ball", (0, 0.3, TOP + 4e-3))
    soft, stiff = rest_on_scale(bench, "small_ball", 4e-3), bench["stiff"].data
    assert stiff.normal_force.tolist() == pytest.approx((2 * soft.normal_force).tolist(), rel=0.02)
    # Force goes as a power of depth under 2, so 1.5% of depth is under 3% of force.
    assert stiff.height.max().item() == pytest.approx(soft.height.max().item(), rel=0.015)


def test_force_ignores_the_resolution_and_the_marker_grid(bench):
    usual, small = rest_on_scale(bench, "small_ball", 4e-3), bench["small"].data
    assert small.marker_motion.shape == (2, 4, 5, 2) and small.height.shape == (2, 30, 40)
    assert small.normal_force.tolist() == pytest.approx(usual.normal_force.tolist(), rel=0.02)
    assert (small.pressure - usual.pressure).norm() < 0.02 * usual.pressure.norm()


def test_another_robots_link_leaves_its_imprint(bench):
    bench.drive("finger", -0.102)
    bench.run(0.6)
    assert imprint_size(bench["top"].data) == pytest.approx([7e-3, 5e-3], rel=0.05)


def test_the_floor_and_a_fixed_stud_leave_their_imprints(bench):
    bench.drive("probe", [[0.0, 0, 0], [0.1, 0, 0]])
    bench.run(0.2)
    bench.drive("probe", [[0.0, -0.0102, 0], [0.1, -0.0053, 0]])
    bench.run(0.2)
    data = bench["tip"].data
    floor, stud = data.contact_points("world")
    assert data.pressure.sum((1, 2)) * cells_of(data).cell_area == pytest.approx(data.normal_force, rel=0.02)
    assert len(floor) > 4 * len(stud) > 0
    assert np.ptp(floor[:, 2].numpy()) < 5e-6
    centre = bench.scene.env_origins[1] + torch.tensor([0.4, 0, 0])
    assert (stud - centre)[:, :2].mean(0).norm() < 2e-4


def test_two_objects_at_once(bench):
    bench.place("mass_10g", (-6e-3, bench.level_y, TOP + 4e-3))
    bench.place("mass_100g", (4e-3, bench.level_y, TOP + 4e-3))
    bench.run(0.3)
    data = bench[bench.level].data
    halves = [half.sum().item() * cells_of(data).cell_area for half in data.pressure[0].chunk(2, dim=1)]
    assert halves == pytest.approx([0.01 * GRAVITY, 0.1 * GRAVITY], rel=0.02)
    assert data.height[0, 60, 33] > 1e-4 and data.height[0, 60, 111] > 5e-5


def test_contact_points_lie_on_the_object_at_the_gels_depth(bench):
    data = rest_on_scale(bench, "small_ball", 4e-3)
    points = data.contact_points("world")[1] - bench.scene.env_origins[1]
    centre = bench.position("small_ball")[1].clone()
    centre[2] = TOP + 4e-3 - data.height[1].max()
    assert ((points - centre).norm(dim=1) - 4e-3).abs().max() < 5e-5


def test_two_pads_share_the_weight_and_the_markers_show_it(bench):
    grip(bench, 5.0, "ball", seconds=0.4)
    weight = 0.05 * GRAVITY
    for name, down in (("left", 1), ("right", -1)):
        data = bench[name].data
        assert data.force[0].tolist() == pytest.approx([0, down * weight / 2, -5], rel=0.02, abs=2e-3)
        shear = data.shear_stress[0].sum((0, 1)) * cells_of(data).cell_area
        assert shear.tolist() == pytest.approx(data.force[0, :2].tolist(), abs=0.01 * weight)
        assert down * data.marker_motion[0, 3, 4, 1] > 0.3


def test_a_mesh_ball_reads_as_the_primitive(bench):
    readings = []
    for name in ("ball", "mesh_ball"):
        # PhysX's hull is smaller than the mesh. Friction would remember that drop, so each starts where it rests.
        rest_on_scale(bench, name, 0.01)
        height = bench.position(name)[0, 2].item() - TOP
        bench.tidy()
        data = rest_on_scale(bench, name, height)
        readings.append((data.force, data.height, data.marker_motion))
        bench.tidy()
    for exact, meshed in zip(*readings, strict=True):
        assert (meshed - exact).norm() < 0.05 * exact.norm()


def test_twice_the_needed_grip_holds_and_half_drops(bench):
    needed = 0.05 * GRAVITY / 2
    grip(bench, 2.0, "ball", seconds=0.4)
    bench.drive("gripper", efforts=[[2 * needed, -2 * needed], [needed / 2, -needed / 2]])
    bench.run(0.5)
    start = bench.position("ball")[0].clone()
    bench.run(10)
    assert (bench.position("ball")[0] - start).norm() < 1e-4
    assert bench.position("ball")[1, 2] < 0.02


def test_slip_grows_before_the_fall(bench):
    grip(bench, 2.0, "ball", seconds=0.4)
    shares = []
    for force in np.geomspace(2.0, 0.26, 60):
        bench.drive("gripper", efforts=[force, -force])
        bench.step()
        data = bench["left"].data
        shares.append((data.slip[0].sum() / (data.pressure[0] > 0).sum()).item())
    # A gel that gives lets the ball down by Mindlin's few tenths of a millimetre before all of it slips.
    assert (bench.position("ball")[0] - torch.tensor(JAWS)).norm() < (1e-4 if bench.physics == "rigid" else 5e-4)
    assert np.mean(shares[:10]) + 0.3 < np.mean(shares[-5:])


def test_a_rolling_ball_leaves_little_shear(bench):
    bench.place("ball", (-5e-3, bench.level_y, TOP + 0.01), velocity=(0.02, 0, 0, 0, 2, 0))
    bench.run(0.4)
    data = bench[bench.level].data
    assert bench.position("ball")[0, 0] > 2e-3
    assert data.force[:, :2].abs().max() < 0.02 * data.normal_force.min()
    assert bench["flat" if bench.physics == "elastic" else "twin"].physics.state.drag[:, :2].abs().max() < 2e-4


def test_reading_less_often_changes_nothing(bench):
    results = []
    for every in (1, 4):
        bench.tidy()
        bench.place("ball", JAWS)
        bench.drive("gripper", efforts=[3.0, -3.0])
        for _ in range(24 // every):
            bench.step(every)
            readings = [getattr(bench["left"].data, name) for name in ("marker_motion", "shear_stress", "rgb")]
        results.append(readings)
    for often, seldom in zip(*results, strict=True):
        assert (often.float() - seldom.float()).norm() <= 1e-3 * often.float().norm()


def test_an_environment_ignores_its_neighbour(bench):
    results = []
    for neighbour in (1.0, 8.0):
        bench.tidy()
        grip(bench, [3.0, neighbour], "ball", seconds=0.4)
        results.append(bench["left"].data.marker_motion.clone())
    assert torch.allclose(results[0][0], results[1][0], atol=2e-3)
    assert not torch.allclose(results[0][1], results[1][1], atol=0.1)


def test_readings_hold_for_the_update_period(bench):
    bench.place("small_ball", (0, 0, TOP + 4e-3))
    bench.step()
    first = bench["twin"].data.height.clone()
    bench.step(3)
    assert torch.equal(bench["twin"].data.height, first)
    bench.step(3)
    assert bench["twin"].data.height.max() > 1.05 * first.max()


def test_kept_and_edited_readings_change_no_others_under_an_update_period(bench):
    bench.place("small_ball", (0, 0, TOP + 4e-3))
    bench.run(0.2)
    kept, forces = bench["twin"].data, bench["twin"].data.force.clone()
    assert kept.in_contact.all()
    kept.force.zero_()
    bench.scene.reset([0])
    assert not bench["twin"].data.height[0].any() and torch.equal(bench["twin"].data.force[1:], forces[1:])
    bench["twin"].data.height.zero_()
    bench.tidy()
    bench.run(0.1)
    assert not bench["twin"].data.in_contact.any()
    assert (kept.height.amax((1, 2)) > 1e-4).all() and torch.equal(kept.normal_force, -forces[:, 2])


def test_an_over_pressed_gel_saturates_and_warns_once(bench):
    bench.drive("probe", [0.1, 0, 0])
    bench.run(0.2)
    bench.drive("probe", [0.1, -0.0095, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bench.run(0.3)
    assert sum("over-pressed" in str(warning.message) for warning in caught) == 1
    assert 3e-3 < bench["tip"].data.height.max() < 3.7e-3
