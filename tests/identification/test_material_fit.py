"""Fitting simulated recordings, whose truth is known."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tactlab.identification.material_fit import fit

BENCHMARK = runpy.run_path(Path(__file__).parents[2] / "scripts/benchmarks/identification.py")


def test_a_noisy_press_and_slide_gives_the_gel_and_predicts_both_twists():
    point, simulations, _ = BENCHMARK["by_gradients"](0)
    assert BENCHMARK["worst_error"](point) < 0.05
    assert max(BENCHMARK["twist_errors"](point).values()) < 0.05
    assert simulations <= 10


@pytest.mark.long
def test_it_takes_a_fifth_of_the_simulations_of_cma_es():
    assert BENCHMARK["run"]()["ratios"]["identify_cma_es"] >= 5


def test_markers_alone_give_friction_but_no_modulus():
    replay, start = BENCHMARK["measured"](0).replays[0], BENCHMARK["STARTS"][0]
    replay.trial = replace(replay.trial, readings={"markers": replay.trial.readings["markers"]})
    found = fit(BENCHMARK["Misfit"]([replay]), start)
    assert "shear_modulus" not in found.errors and found.point[0] == start[0]
    assert np.exp(found.point[2]) == pytest.approx(0.5, rel=0.05)
