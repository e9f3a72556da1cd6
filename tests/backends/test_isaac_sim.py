"""What would break inside Isaac Sim or on another machine, with each condition brought about here."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tactlab import TactLabError
from tactlab.lab import compat
from tactlab.lab.runtime import check_version

ROOT = Path(__file__).parents[2]


def run_without(packages, code, **variables):
    """Run code in a process in which some packages can't be imported."""
    script = f"import sys; sys.modules.update(dict.fromkeys({packages!r}))\n{code}"
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_urdf_converts_where_the_converter_cannot_be_imported_and_another_usd_is_on_the_path(tmp_path):
    (tmp_path / "robot.urdf").write_text('<robot name="r"><link name="base"/></robot>')
    (tmp_path / "kit/pxr").mkdir(parents=True)
    (tmp_path / "kit/pxr/__init__.py").write_text("raise ImportError('initialization failed')")
    code = f"""
import os, tactlab.usd.franka, tactlab.usd.robot_layer
from pxr import Usd
from tactlab.usd.urdf import urdf_usd
os.environ["PYTHONPATH"] = {str(tmp_path / "kit")!r}
stage = Usd.Stage.Open(str(urdf_usd({str(tmp_path / "robot.urdf")!r})))
print([prim.GetName() for prim in stage.Traverse()])"""
    assert "'base'" in run_without(["usdex", "urdf_usd_converter"], code, XDG_CACHE_HOME=str(tmp_path))


def test_kits_loader_can_walk_what_the_extension_names_without_isaac_lab():
    modules = tomllib.loads((ROOT / "extension.toml").read_text())["python"]["module"]
    assert {module["path"] for module in modules} == {"source", "tasks"}
    (named,) = (module["name"] for module in modules if "name" in module)
    # The panel itself needs Kit. It must not be lazy, and nor must what it imports of ours.
    tree = ast.parse((ROOT / "source" / f"{named.replace('.', '/')}.py").read_text())
    assert "__getattr__" not in {getattr(node, "name", None) for node in tree.body}
    ours = [node.module for node in tree.body if isinstance(node, ast.ImportFrom) and node.module.startswith("tactlab")]
    code = f"""
from importlib import import_module
print(sum(getattr(module, name) is not ... for module in map(import_module, {ours!r}) for name in dir(module)))"""
    assert int(run_without(["isaaclab", "gymnasium"], code)) > 30


def test_configs_import_nothing_that_isaac_lab_forbids_before_kit_starts():
    code = """
import pkgutil, gymnasium, tactlab, tactlab_tasks, tactlab.lab.observations, tactlab.lab.robots
for name in tactlab.__all__:
    if name.endswith("Cfg"):
        getattr(tactlab, name)
for task in tactlab_tasks.TASKS.values():
    for entry in ("env_cfg_entry_point", "rsl_rl_cfg_entry_point"):
        pkgutil.resolve_name(gymnasium.spec(task).kwargs[entry])()
print(*{name.partition(".")[0] for name in sys.modules})"""
    assert not {"pxr", "omni", "carb", "isaacsim", "scipy", "numba"} & set(run_without([], code).split())


def test_arm_linux_installs_without_the_mesher_and_is_told_so(tmp_path):
    requirements = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (marker,) = (requirement.marker for requirement in requirements if requirement.name == "wildmeshing")
    assert [marker.evaluate({"platform_machine": machine}) for machine in ("aarch64", "x86_64")] == [False, True]
    code = """
import trimesh, tactlab_gipc
ball = trimesh.creation.icosphere(1)
try:
    tactlab_gipc.tetrahedralize(ball.vertices, ball.faces)
except RuntimeError as error:
    print(error)"""
    assert "no build for ARM" in run_without(["wildmeshing"], code, XDG_CACHE_HOME=str(tmp_path))


def test_an_older_isaac_lab_is_refused_and_a_newer_one_is_warned_of():
    for version in ("0.47.2", "3.0.0b2"):
        with pytest.raises(TactLabError, match=version):
            check_version(version)
    with pytest.warns(UserWarning, match=r"tested with Isaac Lab 3\.0\.0, and this is 4\.0\.0"):
        check_version("4.0.0")


def test_a_private_name_that_has_gone_is_named_with_the_tested_version(monkeypatch):
    names = {"isaaclab.sensors:SensorBase": "_is_visualizing _renamed"}
    monkeypatch.setitem(compat.PRIVATE_NAMES, "later", names)
    with pytest.raises(TactLabError, match=r"lacks _renamed of .*tested with Isaac Lab 3\.0\.0"):
        compat.check_names("later")
