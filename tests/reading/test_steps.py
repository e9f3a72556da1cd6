"""The steps of reading a frame, each against a closed form."""

import numpy as np
import pytest

from tactlab.core.grid import Grid
from tactlab.reading.integration import integrate
from tactlab.reading.tracking import track

REST = 20.0 * np.stack(np.meshgrid(np.arange(15), np.arange(11)), -1).reshape(-1, 2)


@pytest.mark.parametrize("centre", [(0, 0), (0.003, -0.002), (0.01, 0)], ids=["middle", "aside", "on the border"])
def test_the_slopes_of_a_bump_integrate_to_it(centre):
    pixels, width = Grid((0.02, 0.015), 100, 60), 1.5e-3
    offsets = np.stack(np.meshgrid(pixels.x, pixels.y), -1) - centre
    bump = 1e-3 * np.exp(-np.square(offsets).sum(-1) / (2 * width**2))
    assert integrate(-offsets / width**2 * bump[..., None], pixels) == pytest.approx(bump, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_markers_are_told_apart_though_they_moved_most_of_their_spacing_and_some_are_lost(seed):
    random = np.random.default_rng(seed)
    contact, angle = random.uniform([100, 80], [180, 120]), random.uniform(0, 7)
    motion = 15 * np.exp(-np.square(REST - contact).sum(1, keepdims=True) / 60**2) * [np.cos(angle), np.sin(angle)]
    seen = random.random(len(REST)) > 0.05
    tracked, found = track(REST, random.permutation((REST + motion)[seen]), contact)
    assert (found == seen).all()
    assert tracked[seen] == pytest.approx(motion[seen])
    assert tracked == pytest.approx(motion, abs=3)


def test_without_dots_no_marker_moves():
    motion, found = track(REST, np.empty((0, 2)), np.zeros(2))
    assert not motion.any()
    assert not found.any()
