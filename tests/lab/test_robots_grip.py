"""Published robots, equipped by link alone, grip a block from the config that `tactlab attach` printed."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts/try_robots.py"


@pytest.mark.long
@pytest.mark.parametrize(
    "robot",
    ["Baxter", "PR2", "TIAGo Pro", "SO-100", "Romeo"],
    ids=["empty base", "linkage", "weak motor", "fixed jaw", "many mimics"],
)
def test_a_robot_holds_and_feels_a_block(tmp_path, robot):
    done = subprocess.run(
        [sys.executable, SCRIPT, robot, "--out", tmp_path], capture_output=True, text=True, check=True
    )
    [row] = [line for line in done.stdout.splitlines() if line.startswith("|")]
    assert "| Yes |" in row
