"""What the GIPC gel does beyond `test_gel_cases.py`, in real Isaac Lab and PhysX. The tests share one simulation."""

import pytest
import torch
from gel_bench import (
    TOP,
    WEIGHT,
    grip,
    open_gel_bench,
    rest_on_scale,
)
from rigs import GRAVITY, imprint_size, squeeze


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with open_gel_bench("gipc", tmp_path_factory.mktemp("rigs")) as bench:
        yield bench


def test_another_robots_link_leaves_its_imprint_and_is_held_back(bench):
    bench.drive("finger", -0.102)
    bench.run(0.4)
    data, spring = bench["top"].data, 2e3 * (bench["finger"].data.joint_pos.torch[:, 0] + 0.102)
    assert imprint_size(data) == pytest.approx([7e-3, 5e-3], rel=0.05)
    assert data.normal_force.tolist() == pytest.approx((spring + 0.1 * GRAVITY).tolist(), rel=0.02)


def test_the_floor_and_a_fixed_stud_are_felt(bench):
    bench.drive("probe", [[0.0, 0, 0], [0.1, 0, 0]])
    bench.run(0.15)
    bench.drive("probe", [[0.0, -0.0102, 0], [0.1, -0.0055, 0]])
    bench.run(0.15)
    data = bench["tip"].data
    floor, stud = data.contact_points("world")
    assert len(floor) > 4 * len(stud) > 0 and floor[:, 2].abs().max() < 5e-5
    assert ((stud - bench.scene.env_origins[1] - torch.tensor([0.4, 0, 0])).norm(dim=1) - 5e-3).abs().max() < 5e-5
    assert data.force[1, :2].norm() < 0.01 * data.normal_force[1]


def test_two_objects_at_once(bench):
    bench.place("mass_10g", (-6e-3, 0, TOP + 4e-3))
    data = rest_on_scale(bench, "mass_100g", 4e-3)
    assert data.normal_force[0].item() == pytest.approx(0.11 * GRAVITY, rel=0.02)
    assert data.pressure[0, :, :15].any() and data.pressure[0, :, 22:28].any()


@pytest.mark.parametrize("name", ["cube", "ball"])
def test_two_pads_stop_at_their_force_and_share_the_weight(bench, name):
    grip(bench, 5.0, name)
    for _ in range(5):
        bench.step()
        left, right = bench["left"].data, bench["right"].data
        assert [left.normal_force[0].item(), right.normal_force[0].item()] == pytest.approx([5, 5], rel=0.01)
    assert (left.force[0, 1] - right.force[0, 1]).item() == pytest.approx(WEIGHT, rel=0.02)
    assert left.force[0, 1].item() == pytest.approx(WEIGHT / 2, rel=0.05)
    assert left.marker_motion[0, 3, 4, 1] > 0 > right.marker_motion[0, 3, 4, 1]


@pytest.mark.parametrize("seconds", [0.5, pytest.param(10, marks=pytest.mark.long)])
def test_twice_the_needed_grip_holds_and_half_drops(bench, seconds):
    grip(bench, 2.0, seconds=0.15)
    squeeze(bench, [WEIGHT, WEIGHT / 4])
    bench.run(0.4)
    start = bench.position("cube")[0].clone()
    bench.run(seconds)
    assert (bench.position("cube")[0] - start).norm() < 1e-5 * seconds
    assert bench.position("cube")[1, 2] < 0.02


def test_an_environment_ignores_its_neighbour(bench):
    results = []
    for neighbour in (1.0, 8.0):
        bench.tidy()
        grip(bench, [3.0, neighbour], seconds=0.15)
        results.append(bench["left"].data.marker_motion.clone())
    assert torch.allclose(results[0][0], results[1][0], atol=1e-3)
    assert not torch.allclose(results[0][1], results[1][1], atol=0.05)
