"""What the soft gel does beyond `test_gel_cases.py`, in real Isaac Lab and Newton, which takes minutes to compile."""

import isaaclab.sim as sim_utils
import numpy as np
import pytest
import torch
from gel_bench import (
    OUTPUTS,
    TOP,
    WEIGHT,
    grip,
    open_gel_bench,
)
from rigs import GRAVITY, solid, squeeze
from scipy.spatial.transform import Rotation
from tf32 import Tf32

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    shelf = solid(sim_utils.CuboidCfg, 1.0, size=(0.04, 0.04, 0.01))
    shelf.rigid_props.kinematic_enabled = True
    with open_gel_bench("soft", tmp_path_factory.mktemp("rigs"), {"shelf": shelf}) as bench:
        yield bench


def test_a_cube_slides_to_rest_on_a_kinematic_body(bench):
    speed = 0.3
    bench.place("shelf", (0, 0.5, 0.095))
    bench.place("cube", (0, 0.5, 0.11), velocity=(speed, 0, 0, 0, 0, 0))
    bench.run(0.3)
    stop = speed**2 / (2 * GRAVITY)  # Friction is 1.
    assert (bench.position("cube") - torch.tensor([stop, 0.5, 0.11])).abs().max() < 0.1 * stop
    assert bench["cube"].data.root_com_vel_w.torch.abs().max() < 1e-3


def test_a_carried_gel_stays_on_its_case_and_feels_nothing(bench):
    robot, gel = bench["probe"], bench["tip"].physics
    for share in [*np.linspace(0, 1, 20), 1, 1]:
        bench.drive("probe", [0, 0.2 * share, np.pi / 2 * share])
        bench.step()
        cases = robot.data.body_link_pose_w.torch[:, robot.body_names.index("case")].numpy()
        for case, vertices in zip(cases, gel.body.data.nodal_pos_w.torch.numpy(), strict=True):
            assert np.abs(case[:3] + Rotation.from_quat(case[3:]).apply(gel.mesh.vertices) - vertices).max() < 1e-5
        with Tf32():  # As Isaac Lab's trainer has it on a GPU.
            assert not any(getattr(bench["tip"].data, name).any() for name in OUTPUTS)
    assert robot.data.joint_pos.torch[0].tolist() == pytest.approx([0, 0.2, np.pi / 2], abs=0.01)


def test_an_environment_ignores_its_neighbours_reset(bench):
    results = []
    for disturbed in (False, True):
        bench.tidy()
        grip(bench, [3.0, 3.0], seconds=0.05)
        if disturbed:
            bench.scene.reset([0])
            bench["cube"].write_root_velocity_to_sim_index(root_velocity=torch.zeros(1, 6), env_ids=[0])
            assert bench["left"].data.in_contact.all()
        bench.step(2)
        results.append(bench["left"].data.marker_motion.clone())
    assert torch.equal(results[0][1], results[1][1]) and not torch.equal(results[0][0], results[1][0])


def test_twice_the_grip_that_friction_needs_holds_and_half_drops(bench):
    needed = WEIGHT / 2 / ((bench["left"].spec.gel.friction + 1) / 2)
    grip(bench, [5.0, 5.0])
    forces = torch.stack([bench[name].data.force for name in ("left", "right")])
    assert forces[..., 2].flatten().tolist() == pytest.approx([-5] * 4, rel=0.02)
    assert forces[..., :2].norm(dim=2).sum(0).tolist() == pytest.approx([WEIGHT] * 2, rel=0.02)
    for share in np.linspace(0, 1, 30):
        squeeze(bench, [5 * (factor * needed / 5) ** share for factor in (2, 0.5)])
        bench.step()
    bench.run(0.5)
    start = bench.position("cube").clone()
    bench.run(10)
    creep = (bench.position("cube") - start)[0].norm()
    print(f"creep {1e3 * creep:.4f} mm")
    assert abs(start[0, 2] - TOP) < 1e-3 and creep < 1e-4
    assert bench.position("cube")[1, 2] < 0.1
