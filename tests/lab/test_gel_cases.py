"""Cases that read the same on every physics, in real Isaac Lab. Each physics has one simulation for all of them."""

import numpy as np
import pytest
import torch
from gel_bench import (
    GELS,
    LAYER_GELS,
    MESHED_GELS,
    OUTPUTS,
    TOP,
    each,
    hold,
    mesh_blocks,
    open_gel_bench,
    reading,
    rest_on_scale,
)
from presses import cells_of
from rigs import GRAVITY, imprint_size


@pytest.fixture(scope="module", params=each(GELS))
def running(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    with open_gel_bench(request.param, folder, mesh_blocks(folder)) as bench:
        yield bench


def test_the_first_frame_is_right_clear_or_pressed(bench):
    assert not any(bench.untouched[name].any() for name in OUTPUTS)
    bench.place("ball", [(0, 0, TOP + 0.0095), (0, 0, TOP + 0.011)])
    if bench.physics in MESHED_GELS:  # The others learn of a contact in the next step.
        data = bench["top"].data
        assert data.height.amax((1, 2)).tolist() == pytest.approx([5e-4, 0], abs=2e-5)
        assert 1.5 < data.normal_force[0] < 3 and torch.equal(data.rgb[1], bench.untouched["rgb"][1])
    bench.step()
    assert bench.position("ball")[0, 2] > TOP + 0.0095


@pytest.mark.parametrize(("name", "mass"), [("mass_10g", 0.01), ("mass_100g", 0.1), ("mass_1kg", 1.0)])
def test_a_weight_reads_its_weight(bench, name, mass):
    data = rest_on_scale(bench, name, 4e-3)
    assert data.normal_force.tolist() == pytest.approx([mass * GRAVITY] * 2, rel=0.02)
    assert data.pressure[0].sum().item() * cells_of(data).cell_area == pytest.approx(mass * GRAVITY, rel=0.02)
    assert data.force[:, :2].abs().max() < 0.01 * mass * GRAVITY
    if bench.physics in LAYER_GELS:
        bench.run(1.5)  # Long enough for PhysX to put a body to sleep.
        assert bench["top"].data.normal_force.tolist() == pytest.approx([mass * GRAVITY] * 2, rel=0.02)


@pytest.mark.parametrize(
    ("name", "height"), [("mass_100g", 4e-3), ("scaled", 2e-3), ("instanced", 2e-3), ("open", 2e-3)]
)
def test_any_block_leaves_its_imprint(bench, name, height):
    assert imprint_size(rest_on_scale(bench, name, height)) == pytest.approx([7e-3, 5e-3], rel=0.05)


def test_a_carried_gel_stays_on_its_case_and_feels_nothing(bench):
    robot = bench["probe"]
    case, gel = (robot.body_names.index(name) for name in ("case", "gel"))
    for share in np.linspace(0, 1, 50 if bench.physics in LAYER_GELS else 20):
        bench.drive("probe", [0, 0.2 * share, np.pi / 2 * share])
        bench.step()
        data, links = bench["tip"].data, robot.data.body_link_pose_w.torch
        assert (links[:, case, :3] - links[:, gel, :3]).abs().max() < 1e-5
        assert (data.pose_w - links[:, case]).abs().max() < 1e-5
        assert not data.in_contact.any() and not data.height.any()
    assert (data.pose_w[0, 2] - 0.21).abs() < 0.01


def test_a_reset_in_mid_shear_clears_only_its_environment(bench):
    hold(bench, 2.0)
    before = reading(bench["left"])
    assert before["force"][:, :2].norm(dim=1).min() > 0.2
    (bench["left"] if bench.physics in LAYER_GELS else bench.scene).reset([0])
    data = bench["left"].data
    assert not any(getattr(data, name)[0].any() for name in OUTPUTS)
    assert torch.equal(data.rgb[0], bench.untouched["rgb"][0])
    assert all(torch.equal(getattr(data, name)[1], value[1]) for name, value in before.items())
    if bench.physics == "gipc":
        bench.run(0.3)  # The cube is still between the gels, which are eased in again and hold it.
        assert torch.allclose(bench["left"].data.force, before["force"], atol=0.02)
