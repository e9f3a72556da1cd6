"""The tutorial works word for word: one shell runs its commands in a scratch folder, and saves its files between."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from docs.pages import ROOT, blocks
from PIL import Image

from tactlab_tasks.learning.checkpoint import Checkpoint

pytestmark = pytest.mark.long
TUTORIAL = ROOT / "docs/tutorial.md"
NUMBER = r"\d+\.\d+"


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The reader's folder and what the shell printed."""
    clone = tmp_path_factory.mktemp("clone")
    # `tactlab.sh` has installed the environment that runs this test, so the scratch clone borrows it.
    (clone / ".venv").symlink_to(sys.prefix)
    (clone / "tactlab.sh").write_text('#!/bin/sh\nexec .venv/bin/tactlab "$@"\n')
    (clone / "tactlab.sh").chmod(0o755)
    steps = [
        f"printf %s {shlex.quote(block.text)} > {block.file}" if block.file else block.text
        for block in blocks(TUTORIAL)
        if block.language != "text"
    ]
    shell = subprocess.run(["bash", "-ec", "\n".join(steps)], cwd=clone, capture_output=True, text=True)
    assert shell.returncode == 0, shell.stderr[-4000:]
    assert not re.search("^warning: ", shell.stderr, re.MULTILINE)  # Those of `attach`.
    return clone / "outputs/tutorial", shell.stdout


def test_it_prints_what_the_page_shows(followed):
    (shown,) = blocks(TUTORIAL, "text")
    for line in shown.text.splitlines():
        printed = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line))), followed[1])
        assert printed, line
        expected = [float(number) for number in re.findall(NUMBER, line)]
        assert [float(number) for number in printed.groups()] == pytest.approx(expected, rel=0.06)


def test_the_scene_has_the_sensors_that_attach_printed(followed):
    sensors = re.findall(r"\w+ = TactileSensorCfg\(\n.*\n", followed[1])
    assert len(sensors) == 2
    assert all(sensor in (followed[0] / "scene.py").read_text() for sensor in sensors)


def test_it_draws_the_picture_on_the_page(followed):
    assert len(list((followed[0] / "press").glob("*.png"))) == 2
    files = (followed[0] / "touch.png", ROOT / "docs/images/tutorial.png")
    drawn, shown = (np.asarray(Image.open(file).convert("RGB").reduce(10), float) for file in files)
    assert np.abs(drawn - shown).mean() < 1


def test_its_task_is_learnt(followed):
    (file,) = followed[0].glob("logs/rsl_rl/raise/*/model_24.pt")
    ended, succeeded = Checkpoint.read(file).curve[-5:, 2:].sum(0)
    assert succeeded / ended > 0.8
