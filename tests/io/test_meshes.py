import contextlib
import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from tactlab import TactLabError
from tactlab.geometry.shapes import Shape
from tactlab.io.meshes import polygons, read_mesh

BOX, BALL = trimesh.creation.box([7, 5, 3]), trimesh.creation.icosphere(2, 4)
STAMP = [(0, 0, 0), (9, 0, 0), (9, 9, 0), (6, 9, 0), (6, 3, 0), (3, 3, 0), (3, 9, 0), (0, 9, 0)]
"""A U of 63 square units."""
EXPORTS = {
    "binary.stl": {},
    "text.stl": {"file_type": "stl_ascii"},
    "mesh.obj": {},
    "binary.ply": {},
    "text.ply": {"encoding": "ascii"},
    "mesh.off": {},
    "mesh.glb": {},
    "mesh.dae": {},
}
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def exported(mesh, name):
    content = mesh.export(**{"file_type": name[-3:], **EXPORTS[name]})
    return content.encode() if isinstance(content, str) else content


def load(file, content, unit="m"):
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return Shape.load(file, unit).triangles


def area(triangles):
    return trimesh.triangles.area(triangles).sum()


def polygon_file(kind, points):
    """A triangle of area ½, and then one polygon through the points."""
    points, count = [(0, 0, 50), (1, 0, 50), (0, 1, 50), *points], len(points)
    rows, corners = [" ".join(map(str, point)) for point in points], list(range(3, 3 + count))
    listed = "\n".join([*rows, "3 0 1 2", " ".join(map(str, [count, *corners]))]) + "\n"
    header = f"element vertex {len(points)}\n" + "".join(f"property double {axis}\n" for axis in "xyz")
    header += "element face 2\nproperty list uchar int vertex_indices\nend_header\n"
    binary = np.array(points, ">f8").tobytes() + struct.pack(f">B3iB{count}i", 3, 0, 1, 2, count, *corners)
    flat = " ".join(rows)
    return {
        "obj": "".join(f"v {row}\n" for row in rows) + f"f 1 2 3\nf {' '.join(f'{n + 1}//1' for n in corners)}\n",
        "off": f"OFF\n{len(points)} 2 0\n{listed}",
        "text.ply": f"ply\nformat ascii 1.0\n{header}{listed}",
        "binary.ply": f"ply\nformat binary_big_endian 1.0\n{header}".encode() + binary,
        "usda": f"""#usda 1.0\ndef Mesh "m" {{\npoint3f[] points = {points}\nint[] faceVertexCounts = [3, {count}]
            int[] faceVertexIndices = {[0, 1, 2, *corners]}\n}}""",
        "dae": f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1"><library_geometries>
            <geometry id="g"><mesh><source id="p"><float_array id="a" count="{3 * len(points)}">{flat}</float_array>
            <technique_common><accessor source="#a" count="{len(points)}" stride="3"><param name="X" type="float"/>
            <param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
            <vertices id="v"><input semantic="POSITION" source="#p"/></vertices><polylist count="2">
            <input semantic="VERTEX" source="#v" offset="0"/><vcount>3 {count}</vcount>
            <p>0 1 2 {" ".join(map(str, corners))}</p></polylist></mesh></geometry></library_geometries>
            <library_visual_scenes><visual_scene id="s"><node id="n"><instance_geometry url="#g"/></node></visual_scene>
            </library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>""",
    }[kind]


@pytest.mark.parametrize("name", EXPORTS)
def test_every_format_gives_the_triangles_that_were_written(tmp_path, name):
    assert load(tmp_path / f"a b {name.upper()}", exported(BALL, name)) == pytest.approx(BALL.triangles, abs=1e-5)


def test_a_unit_is_given_or_stated_or_guessed(tmp_path):
    BOX.export(tmp_path / "box.stl")
    assert (read_mesh(tmp_path / "box.stl").guess, read_mesh(tmp_path / "box.stl").length) == ("mm", 0.007)
    assert read_mesh(tmp_path / "box.stl", "in").length == pytest.approx(7 * 0.0254)
    (tmp_path / "box.usda").write_text('#usda 1.0\n(metersPerUnit = 0.01)\ndef Cube "box" {\ndouble size = 1.5\n}')
    assert (read_mesh(tmp_path / "box.usda").guess, read_mesh(tmp_path / "box.usda").length) == (None, 0.015)
    trimesh.creation.box([0.8] * 3).export(tmp_path / "tip.stl")
    with pytest.warns(UserWarning, match="could be in mm or in m"):
        Shape.load(tmp_path / "tip.stl")


@pytest.mark.parametrize("unit", [None, "m"])
def test_a_step_file_has_its_own_size(shared_data, unit):
    shape = Shape.load(shared_data / "mini-force/gelsight_mini.step", unit)
    assert np.sort(np.ptp(shape.bounds, axis=0)) * 1e3 == pytest.approx([4, 20.75, 25.25], abs=0.3)


@pytest.mark.parametrize("kind", ["obj", "off", "text.ply", "binary.ply", "usda", "dae"])
def test_a_concave_face_keeps_its_notch(tmp_path, kind):
    assert area(load(tmp_path / f"stamp.{kind}", polygon_file(kind, STAMP))) == pytest.approx(63.5)


@given(st.lists(st.floats(0.1, 1), min_size=3, max_size=30), st.integers(0, 999))
def test_the_triangles_of_any_star_sum_to_it(radii, seed):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    turn = trimesh.transformations.random_rotation_matrix(np.random.default_rng(seed).random(3))[:3, :3]
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), 0 * angles]) @ turn
    triangles = points[polygons.triangulated(points, [len(points)], np.arange(len(points)))]
    whole = np.cross(points, np.roll(points, -1, axis=0)).sum(0) / 2
    assert area(triangles) == pytest.approx(np.linalg.norm(whole))
    assert trimesh.triangles.cross(triangles).sum(0) / 2 == pytest.approx(whole, abs=1e-9)


def test_relative_indices_count_from_the_latest_vertex(tmp_path):
    text = "v 0 0 0\nv 4 0 0\nv 0 4 0\nf -3 -2 -1\nv 5 5 0\nv 7 5 0\nv 5 7 0\nf -3/1 \\\n-2/1 -1/1 # Second"
    assert area(load(tmp_path / "parts.obj", text)) == pytest.approx(8 + 2)


@pytest.mark.parametrize("name", ["binary.stl", "binary.ply", "mesh.glb"])
@pytest.mark.parametrize("tail", [b"\n", bytes(100), b"Exported by a program that signs its work, 50 long"])
def test_trailing_bytes_are_ignored(tmp_path, name, tail):
    assert load(tmp_path / name, exported(BOX, name) + tail) == pytest.approx(BOX.triangles)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.obj").write_text(
        "# größe\n" + BOX.export(file_type="obj").replace(" ", "\t"), encoding, newline="\r\n"
    )
    assert Shape.load(tmp_path / "a.obj").triangles == pytest.approx(BOX.triangles / 1e3)


@given(st.sampled_from(list(EXPORTS)), st.floats(0, 0.97))
def test_a_file_that_is_cut_short_is_refused(tmp_path_factory, name, share):
    content = exported(BALL, name)
    content = content[: int(share * len(content))].rstrip(b"\n")  # An OBJ file that ends with a line may be whole.
    with pytest.raises(TactLabError, match=name):
        load(tmp_path_factory.mktemp("mesh") / name, content)


@given(st.sampled_from(list(EXPORTS)), st.integers(0, 600), st.binary(max_size=20))
def test_a_damaged_file_gives_triangles_or_a_clear_error(tmp_path_factory, name, place, junk):
    content = exported(BOX, name)
    with contextlib.suppress(TactLabError):
        triangles = load(tmp_path_factory.mktemp("mesh") / name, content[:place] + junk + content[place + 5 :])
        assert len(triangles)
        assert np.isfinite(triangles).all()


@pytest.mark.parametrize("name", EXPORTS)
def test_too_many_triangles_are_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(polygons, "MAX_TRIANGLES", 300)
    with pytest.raises(TactLabError, match="has 320 triangles, and a mesh may have 300"):
        load(tmp_path / name, exported(BALL, name))


def test_a_pointer_to_a_mesh_is_named(tmp_path):
    with pytest.raises(TactLabError, match="Git LFS"):
        load(tmp_path / "a.stl", f"version lfs/spec/v1\noid sha256:{'0' * 64}\nsize 684\n")
