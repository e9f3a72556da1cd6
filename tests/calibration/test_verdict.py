from types import SimpleNamespace

import numpy as np
import pytest

from tactlab.calibration.verdict import judge


def presses(columns):
    frame = SimpleNamespace(image=np.zeros((240, 320, 3)))
    return [SimpleNamespace(frame=frame, circle=(x, y, 20)) for x in columns for y in range(20, 240, 30)]


@pytest.mark.parametrize(
    ("error", "columns", "set_aside", "grade", "advice"),
    [
        (3, (50, 160, 270), 0, "good", "ready to use"),
        (3, (50, 160), 0, "fair", "top right, bottom right"),
        (3, (50, 160, 270), 20, "fair", "20 frames were set aside"),
        (9, (50, 160, 270), 0, "poor", "90% of the bare background's. Check --ball-diameter-mm"),
    ],
)
def test_a_verdict_names_what_would_improve_it(error, columns, set_aside, grade, advice):
    verdict = judge({"taxim": error, "mlp": 12, "background": 10}, presses(columns), set_aside)
    assert verdict.grade == grade and advice in verdict.advice
