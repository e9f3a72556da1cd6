import importlib
import pkgutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

import tactlab
from tactlab.cli import main


def imported_by(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_every_module_and_public_name_imports():
    modules = [found.name for found in pkgutil.walk_packages(tactlab.__path__, "tactlab.")]
    assert all(importlib.import_module(name) for name in modules if not name.endswith(("__main__", ".kit_panel")))
    assert all(getattr(tactlab, name).__name__ == name for name in tactlab.__all__)


def test_the_core_needs_no_isaac_lab():
    assert not {"isaaclab", "pxr"} & imported_by("from tactlab import TactileRenderer, RigidGelCfg")


def test_configs_leave_usd_to_kit():
    assert "pxr" not in imported_by("from tactlab import TactileSensorCfg")


def test_help_is_quick():
    assert not {"torch", "numba"} & imported_by("from tactlab.cli import main; main([])")


def test_the_extension_has_the_packages_version():
    manifest = tomllib.loads((Path(__file__).parents[1] / "extension.toml").read_text())
    assert manifest["package"]["version"] == version("tactlab")


def test_the_package_the_command_and_the_citation_have_the_projects_version(capsys):
    root = Path(__file__).parents[1]
    declared = tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"]
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"tactlab {declared}\n"
    assert tactlab.__version__ == yaml.safe_load((root / "CITATION.cff").read_text())["version"] == declared
