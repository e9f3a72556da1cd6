import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from pxr import Usd, UsdGeom

from tactlab import SensorSpec, Shape, TactLabError
from tactlab.gel.fem.pad_mesh import base_vertices, gel_mesh
from tactlab.usd.attachments import PREFIX, find_attachment, is_near, read_attachment
from tactlab.usd.gel_mesh import read_gel_solid, write_gel_solid
from tactlab.usd.prims import Pose, place
from tactlab.usd.sensor_asset import sensor_usd

MINI = SensorSpec.load("gelsight_mini")
COARSE = 4e-3


@pytest.fixture
def stage():
    stage = Usd.Stage.CreateInMemory()
    stage.DefinePrim("/sensor").GetReferences().AddReference(str(sensor_usd(MINI)))
    place(stage.GetPrimAtPath("/sensor"), Pose((0.1, 0.2, 0.3), (0.5, 0.5, 0.5, 0.5)))
    return stage


def test_a_stored_gel_is_read_back_through_a_reference(stage, tmp_path):
    write_gel_solid(stage.GetPrimAtPath("/sensor"), MINI, COARSE, distance=2.1e-3)
    stage.GetRootLayer().Export(str(tmp_path / "sensor.usda"))
    scene = Usd.Stage.CreateInMemory()
    sensor = scene.DefinePrim("/robot/touch")
    sensor.GetReferences().AddReference(str(tmp_path / "sensor.usda"), "/sensor")
    mesh, attached = read_gel_solid(sensor, MINI)
    np.testing.assert_allclose(mesh.vertices, gel_mesh(MINI.gel, COARSE).vertices, atol=1e-8)
    assert attached.tolist() == np.flatnonzero(mesh.vertices[:, 2] < -1.9e-3).tolist()


def test_a_missing_attachment_is_computed(stage):
    sensor = stage.GetPrimAtPath("/sensor")
    solid = write_gel_solid(sensor, MINI, COARSE)
    for stored in solid.GetAuthoredPropertiesInNamespace(PREFIX):
        solid.RemoveProperty(stored.GetName())
    mesh, attached = read_gel_solid(sensor, MINI)
    assert attached.tolist() == base_vertices(MINI.gel, mesh).tolist()


def test_offsets_are_in_metres_under_any_scale(stage):
    sensor = stage.GetPrimAtPath("/sensor")
    solid = write_gel_solid(sensor, MINI, COARSE)
    plain = read_attachment(solid)
    place(sensor, Pose(), scale=(2, 3, 4))
    scaled = find_attachment(solid, sensor.GetChild("case"))
    np.testing.assert_allclose(scaled.offsets, plain.offsets * (2, 3, 4), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("formatVersion", 2, "version 2"), ("vertices", [10**6], "doesn't fit"), ("offsets", [], "doesn't fit")],
)
def test_a_damaged_attachment_is_refused(stage, name, value, message):
    solid = write_gel_solid(stage.GetPrimAtPath("/sensor"), MINI, COARSE)
    solid.GetAttribute(f"{PREFIX}:{name}").Set(value)
    with pytest.raises(TactLabError, match=message):
        read_attachment(solid)


def test_a_gel_lifted_off_its_case_is_refused(stage):
    solid = write_gel_solid(stage.GetPrimAtPath("/sensor"), MINI, COARSE)
    UsdGeom.Xformable(solid).AddTranslateOp().Set((0, 0, 1e-3))
    with pytest.raises(TactLabError, match="moved"):
        read_attachment(solid)
    with pytest.raises(TactLabError, match="No vertex"):
        find_attachment(solid, stage.GetPrimAtPath("/sensor/case"))


@given(st.integers(0, 1000), st.floats(0, 0.5))
def test_nearness_to_a_box_matches_its_distance_function(seed, distance):
    points = np.random.default_rng(seed).uniform(-2, 2, (30, 3))
    outside = np.linalg.norm(np.maximum(np.abs(points) - (0.5, 1, 1.5), 0), axis=1)
    box = Shape(trimesh.creation.box((1, 2, 3)).triangles)
    assert is_near(points, box, distance).tolist() == (outside <= distance).tolist()
