import ast
import tomllib
from pathlib import Path

import numpy as np
import pytest
from grippers import write_gripper
from pxr import Sdf, Usd, UsdGeom

from tactlab import SensorSpec, TactLabError
from tactlab.ui.panel_model import PREVIEW, AttachTool
from tactlab.usd.attachments import read_attachment, vertices_in
from tactlab.usd.equip import equip, find_links
from tactlab.usd.faces import snap_pose
from tactlab.usd.robot_layer import RobotLayer

SENSOR = "/gripper/touch"
GEL = f"{SENSOR}/gel/solid"


@pytest.fixture(scope="module")
def robot_file(tmp_path_factory):
    robot = RobotLayer(write_gripper(tmp_path_factory.mktemp("panel") / "gripper.usda"))
    (link,) = find_links(robot.stage, "left")
    equip(link, "touch", "gelsight_mini", "gipc", snap_pose(link, SensorSpec.load("gelsight_mini"), "-y"))
    robot.save(file := robot.robot.with_name("equipped.usda"))
    return file


@pytest.fixture
def stage(robot_file):
    """A scene whose own layer says nothing of the gel."""
    stage = Usd.Stage.CreateInMemory()
    stage.DefinePrim("/gripper").GetReferences().AddReference(str(robot_file))
    return stage


@pytest.fixture
def tool(stage):
    tool = AttachTool(lambda: stage)
    tool.choose_gel([SENSOR])
    tool.choose_body([f"{SENSOR}/case/housing"])
    return tool


def test_the_selection_leads_to_the_mesh_and_the_body(tool):
    assert (tool.gel, tool.body) == (GEL, f"{SENSOR}/case")


def test_the_preview_shows_the_back_of_the_gel_and_edits_no_file(tool, stage):
    before, gel = stage.GetRootLayer().ExportToString(), stage.GetPrimAtPath(GEL)
    back = np.isclose(vertices_in(gel, stage.GetPrimAtPath(SENSOR))[:, 2], -0.004, atol=1e-6)
    assert tool.preview() == f"{back.sum()} of {len(back)} vertices are within reach."
    np.testing.assert_allclose(
        UsdGeom.Points.Get(stage, PREVIEW).GetPointsAttr().Get(), vertices_in(gel)[back], atol=1e-7
    )
    tool.clear_preview()
    assert not stage.GetPrimAtPath(PREVIEW)
    assert stage.GetRootLayer().ExportToString() == before


def test_undo_and_redo_restore_the_layer_exactly(tool, stage):
    layer, states, counts, steps = stage.GetRootLayer(), [], [], []
    for tool.distance in (1e-4, 2.5e-3):
        states.append(layer.ExportToString())
        edit = tool.edit()
        steps.append((edit, edit()))
        counts.append(len(read_attachment(stage.GetPrimAtPath(GEL)).vertices))
    assert counts[0] < counts[1]
    last = layer.ExportToString()
    for (_, undo), state in zip(reversed(steps), reversed(states), strict=True):
        undo()
        assert layer.ExportToString() == state
    tool.distance = 0
    for edit, _ in steps:
        edit()
    assert layer.ExportToString() == last


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda tool, stage: tool.choose_gel([]), "exactly one"),
        (lambda tool, stage: tool.choose_gel(["/gripper/links"]), "holds 0"),
        (lambda tool, stage: tool.choose_body(["/gripper"]), "not a rigid body"),
        (lambda tool, stage: (tool.choose_body(["/gripper/links/palm"]), tool.edit()), "No vertex"),
        (lambda tool, stage: (stage.RemovePrim("/gripper"), tool.preview()), "Choose a gel"),
        (lambda tool, stage: (UsdGeom.SetStageMetersPerUnit(stage, 0.01), tool.preview()), "0.01 m"),
        (lambda tool, stage: (stage.GetPrimAtPath("/gripper").SetInstanceable(True), tool.edit()), "instance"),
    ],
)
def test_a_mistake_is_explained(tool, stage, mistake, message):
    with pytest.raises(TactLabError, match=message):
        mistake(tool, stage)
    assert not stage.GetRootLayer().GetPrimAtPath(Sdf.Path(GEL))


def test_the_manifest_names_the_panel_and_what_it_imports():
    root = Path(__file__).parents[2]
    manifest = tomllib.loads((root / "extension.toml").read_text())
    (entry,) = (module for module in manifest["python"]["module"] if module.get("name", "").endswith("kit_panel"))
    tree = ast.parse((root / entry["path"] / f"{entry['name'].replace('.', '/')}.py").read_text())
    imported = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imported |= {".".join(filter(None, [getattr(node, "module", ""), alias.name])) for alias in node.names}
    provided = ("omni.ext", "omni.kit.app", *manifest["dependencies"])  # The first two are Kit's kernel.
    assert all(name.startswith(provided) for name in imported if name.startswith("omni"))
