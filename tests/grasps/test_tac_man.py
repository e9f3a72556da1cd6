"""The Tac-Man controller, on markers that move as a known rigid motion moves them."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec, Shape, TacMan, TactileRenderer, TactLabError
from tactlab.geometry.transforms import best_rigid_motion

SPEC, STEP = SensorSpec.load("gelsight_mini"), (-5e-4, 0, 0, 0, 0, 0)
PIXEL, DEPTH = SPEC.camera.pixel_size[0], 2e-4
# Two gels face each other across 20 mm, each with its x along the hand's.
POSES = [torch.tensor([[0, side * 0.01, 0, side * 0.5**0.5, 0, 0, 0.5**0.5]]).expand(2, 7) for side in (1, -1)]


def reading(*slides):
    """The left half of each hand's gel is pressed, and its markers have slid so far along x [m]."""
    rest = torch.stack(torch.meshgrid(torch.arange(20.0, 320, 40), torch.arange(20.0, 240, 40), indexing="xy"), -1)
    height = torch.zeros(2, 240, 320)
    height[..., :160] = DEPTH
    seen = torch.tensor(slides)[:, None, None, None] / (PIXEL * (1 - DEPTH / SPEC.camera.distance))
    motion = seen * torch.tensor([1, 0]) * (rest[..., :1] < 160)
    return SimpleNamespace(marker_rest=rest.expand(2, -1, -1, -1), marker_motion=motion, height=height)


def grasped():
    controller = TacMan([SPEC] * 2, STEP)
    controller.grasp([reading(0.0, 0.0)] * 2, POSES)
    return controller


@pytest.mark.parametrize("seed", range(5))
def test_the_fitted_motion_is_scipys(seed):
    random = np.random.default_rng(seed)
    start, weights = random.normal(0, 0.01, (30, 3)), random.dirichlet(np.ones(30))
    end = Rotation.from_rotvec(random.normal(0, 0.7, 3)).apply(start) + random.normal(0, 0.002, (30, 3)) + 0.05
    turn = Rotation.align_vectors(end - weights @ end, start - weights @ start, weights)[0]
    found = best_rigid_motion(*(torch.tensor(part)[None] for part in (start, end, weights)))[0]
    np.testing.assert_allclose(found, [*(weights @ end - turn.apply(weights @ start)), *turn.as_rotvec()], atol=1e-6)


def test_one_point_gives_a_shift_and_no_turn():
    start = torch.tensor([[[0.01, 0.02, 0.0]]])
    found = best_rigid_motion(start, start + 0.001, torch.ones(1, 1))
    torch.testing.assert_close(found, torch.tensor([[0.001] * 3 + [0.0] * 3]))


def test_each_hand_recovers_beyond_the_threshold_until_it_is_well_within():
    controller, phases = grasped(), []
    for slide in (3.9e-4, 4.1e-4, 2.5e-4, 2.3e-4, 3.9e-4, 5e-4):
        motion = controller.act([reading(slide, 0.0)] * 2, POSES)
        phases.append(controller.recovering[0].item())
        wanted = [(slide, 0, 0, 0, 0, 0) if phases[-1] else STEP, STEP]
        torch.testing.assert_close(motion, torch.tensor(wanted), atol=2e-6, rtol=0)
    assert phases == [False, True, True, False, False, True]
    assert controller.switches.tolist() == [2, 0]
    controller.grasp([reading(5e-4, 0.0)] * 2, POSES, torch.tensor([True, False]))
    controller.act([reading(5e-4, 5e-4)] * 2, POSES)
    assert controller.switches.tolist() == [0, 1]


def test_opposite_slides_on_two_gels_are_a_turn_of_the_hand():
    motion = grasped().act([reading(5e-4, 0.0), reading(-5e-4, 0.0)], POSES)[0]
    assert motion[5] < -0.02 and motion[[2, 3, 4]].abs().max() < 1e-4


def test_fingers_that_are_pushed_aside_count_as_the_markers_motion():
    aside = [pose + torch.tensor([0, 6e-4, 0, 0, 0, 0, 0]) for pose in POSES]
    motion = grasped().act([reading(0.0, 0.0)] * 2, aside)
    torch.testing.assert_close(motion[0], torch.tensor([0, 6e-4, 0, 0, 0, 0]), atol=1e-6, rtol=0)


def test_it_reads_how_far_a_block_that_sticks_has_dragged_a_simulated_gel():
    renderer, controller, here = TactileRenderer(SPEC, 1, friction=5), TacMan([SPEC], STEP), [torch.eye(7)[6:]]
    renderer.set_bodies([Shape.box((0.012, 0.012, 0.01))])
    controller.grasp([renderer.render_bodies(torch.tensor([[[0, 0, 0.0045, 0, 0, 0, 1]]]))], here)
    motion = controller.act([renderer.render_bodies(torch.tensor([[[3e-4, -4e-4, 0.0045, 0, 0, 0, 1]]]))], here)
    torch.testing.assert_close(motion[0, :3], torch.tensor([3e-4, -4e-4, 0]), atol=5e-5, rtol=0)


def test_a_hand_that_holds_nothing_keeps_still():
    empty, controller = reading(0.0, 0.0), TacMan([SPEC] * 2, STEP)
    empty.height[0] = 0
    controller.grasp([empty] * 2, POSES)
    torch.testing.assert_close(controller.act([empty] * 2, POSES), torch.tensor([[0.0] * 6, STEP]))


def test_mistakes_are_named():
    with pytest.raises(TactLabError, match="call grasp"):
        TacMan([SPEC], STEP).act([reading(0.0, 0.0)], POSES[:1])
    with pytest.raises(TactLabError, match="a reading and a pose for each"):
        grasped().act([reading(0.0, 0.0)], POSES)
    with pytest.raises(TactLabError, match=r"0\.01 m"):
        TacMan([SPEC], STEP, threshold=0.4)
