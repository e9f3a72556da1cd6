"""The Follow task: its contours, its plates, and its rules on a UR5."""

import numpy as np
import pytest
import torch
import trimesh

from tactlab_tasks.evaluation import play_episodes
from tactlab_tasks.follow.assets import THICKNESS, plate_mesh
from tactlab_tasks.follow.contours import Contours, random_contour
from tactlab_tasks.task import Task

CONTOURS = [random_contour(seed, index) for seed in (1, 1000) for index in range(40)]


def sides(contour):
    return (np.roll(contour, -1, 0) - contour) @ [1, 1j]


def test_contours_are_200_to_400_mm_long_with_corners_both_ways():
    lengths = np.array([abs(sides(contour)).sum() for contour in CONTOURS])
    assert 0.2 <= lengths.min() < 0.22 and 0.38 < lengths.max() <= 0.4 and len(set(lengths)) == len(CONTOURS)
    turns = [np.angle(sides(contour) / np.roll(sides(contour), 1), deg=True) for contour in CONTOURS]
    assert all(own.sum() == pytest.approx(360) and (abs(own) > 30).sum() >= 2 for own in turns)
    assert min(map(min, turns)) < -45 and max(map(max, turns)) > 100


def test_a_plate_is_a_closed_solid_of_its_contours_area():
    for contour in CONTOURS:
        plate, area = trimesh.Trimesh(*plate_mesh(contour)), ((contour @ [1, -1j]) * sides(contour)).imag.sum() / 2
        assert plate.is_volume and plate.volume == pytest.approx(area * THICKNESS)


def test_the_nearest_point_is_that_of_a_dense_search():
    contours, random = Contours(CONTOURS, "cpu"), torch.Generator().manual_seed(0)
    dense = torch.stack([contours.point_at(share * contours.length) for share in np.linspace(0, 1, 2000)], 1)
    assert (dense.diff().abs().sum(1) / contours.length).tolist() == pytest.approx([1] * len(CONTOURS), abs=2e-3)
    for _ in range(5):
        points = 0.03 * torch.randn(len(CONTOURS), dtype=torch.complex64, generator=random)
        nearest = contours.nearest(points)
        searched = (dense - points[:, None]).abs().amin(1)
        torch.testing.assert_close((nearest.point - points).abs(), searched, atol=1e-4, rtol=0)
        torch.testing.assert_close(contours.point_at(nearest.arc), nearest.point, atol=1e-6, rtol=0)


@pytest.mark.long
def test_only_a_whole_lap_in_time_succeeds():
    task = Task("follow")
    with task.launch(task.configure(4, 0)) as env:

        def agent(observations):
            assert observations["policy"].shape == (4, 2) and observations["image"].shape == (4, 3, 60, 80)
            actions = task.expert(env)
            actions[1], actions[2] = 0.25 * actions[1], torch.tensor([0.7, 0.0])
            actions[3] *= (-1) ** int(env.common_step_counter)
            return actions

        outcome = play_episodes(env, agent, "", seed=0)
    assert outcome.success.tolist() == [True, False, False, False]
    assert outcome.duration[0] == pytest.approx(env.contours.length[0] / 0.03, rel=0.1)
    assert outcome.duration[1] == pytest.approx(20) and outcome.duration[2] < 3
