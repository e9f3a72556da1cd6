"""Code and command lines written for the release still fit. Additions pass, and anything taken away fails."""

import importlib.util
import json
import pkgutil
from pathlib import Path

import pytest
from release import public_api

RELEASED = json.loads((Path(__file__).parent / "public_api.json").read_text())


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_is_still_there_and_takes_the_same_calls(name):
    assert list(public_api.breaks(RELEASED["names"][name], public_api.describe(pkgutil.resolve_name(name)))) == []


def test_a_star_import_still_gives_every_released_export():
    assert set(RELEASED["names"]) - set(public_api.public_names()) == set()


@pytest.mark.parametrize("module", ["tactlab.ui.kit_panel", "tactlab.cli.__main__"])
def test_a_module_that_is_run_by_name_is_still_there(module):
    assert importlib.util.find_spec(module) is not None


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_takes_the_same_arguments(command):
    assert list(public_api.command_breaks(RELEASED["commands"][command], public_api.describe_commands()[command])) == []


@pytest.mark.parametrize(
    ("later", "fits"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda z, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_passes_additions_only(later, fits):
    released = public_api.describe(lambda a, b=1, *, c=2: 0)
    assert (not list(public_api.breaks(released, public_api.describe(later)))) == fits
