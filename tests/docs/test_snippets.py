"""The manual's code works: each page's Python blocks run in order as one script, and its commands and sensors parse."""

import re
import runpy
import shlex
import shutil

import pytest
import trimesh
from docs.pages import PAGES, ROOT, blocks

from tactlab import SensorSpec, cli

LONG = {"gradients", "recording"}
"""The pages whose Python takes more than a few seconds. `.ci/docs` runs them."""


def calibrated_sensor(request):
    shutil.copytree(ROOT / "usd_assets/sensors/gelsight_mini", "my_sensor")


def recorded_task(request):
    assert cli.main(shlex.split("record lift --episodes 2 --num-envs 2 --resolution 160 120 --out data/lift")) == 0


def tacto_files(request):
    shutil.copytree(request.getfixturevalue("shared_data") / "robots/tacto_sensors", ".", dirs_exist_ok=True)
    trimesh.creation.icosphere(2, radius=0.004).export("object.obj")
    # TACTO's gel faces along its link's x.
    return {"object_pose": [0.026, 0, 0.015, 0, 0, 0, 1], "force": [-2, 0, 0], "link_pose": [0, 0, 0, 0, 0, 0, 1]}


GIVEN = {"own-sensor": calibrated_sensor, "recording": recorded_task, "migrating": tacto_files}
"""For each page that assumes files or variables of the reader's, what writes the files and returns the variables."""


def pages_with(language):
    """The tutorial is left out, since its blocks are files that `test_tutorial.py` runs together."""
    return [page for page in PAGES if page.stem != "tutorial" and blocks(page, language)]


@pytest.mark.parametrize(
    "page", [pytest.param(p, id=p.stem, marks=[pytest.mark.long] * (p.stem in LONG)) for p in pages_with("python")]
)
def test_the_python_runs(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    variables = GIVEN[page.stem](request) if page.stem in GIVEN else None
    text = ""
    for block in blocks(page, "python"):  # Padded, so that a traceback has the page's line numbers.
        text += "\n" * (block.line - 1 - text.count("\n")) + block.text
    script = tmp_path / f"{page.stem}_md.py"
    script.write_text(text)
    runpy.run_path(str(script), variables)


@pytest.mark.parametrize("page", pages_with("yaml"), ids=lambda page: page.stem)
def test_the_sensors_load(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "sensor.yaml").write_text(block.text)
        assert SensorSpec.load(tmp_path).gel.thickness > 0


def test_the_commands_have_the_flags_shown():
    lines = [line for page in PAGES for block in blocks(page, "bash") for line in block.text.splitlines()]
    found = [re.match(r"(?:\./tactlab\.sh|tactlab) (?!python|test|check|isaaclab|--)(.+)", line) for line in lines]
    commands, parser = [shlex.split(match[1], comments=True) for match in found if match], cli._parser()
    assert commands
    for command in commands:
        assert parser.parse_args(command).command == command[0]
