import contextlib

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from tactlab import TactLabError
from tactlab.geometry.shapes import Shape

BOX = trimesh.creation.box([7, 5, 3])


@pytest.mark.parametrize(
    ("name", "kind"), [("a b.STL", "stl"), ("a.stl", "stl_ascii"), ("a.obj", "obj"), ("a.ply", "ply")]
)
def test_formats_and_units(tmp_path, name, kind):
    BOX.export(tmp_path / name, file_type=kind)
    assert np.ptp(Shape.load(tmp_path / name).bounds, axis=0) == pytest.approx([7e-3, 5e-3, 3e-3])
    assert np.ptp(Shape.load(tmp_path / name, "m").bounds, axis=0) == pytest.approx([7, 5, 3])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.obj").write_text(
        "# größe\n" + BOX.export(file_type="obj").replace(" ", "\t"), encoding, newline="\r\n"
    )
    assert Shape.load(tmp_path / "a.obj").triangles == pytest.approx(BOX.triangles / 1e3)


@given(st.sampled_from(["stl", "obj", "ply"]), st.integers(0, 600), st.binary(max_size=20))
def test_a_damaged_file_gives_triangles_or_a_clear_error(tmp_path_factory, kind, cut, junk):
    file = tmp_path_factory.mktemp("mesh") / f"a.{kind}"
    BOX.export(file)
    file.write_bytes(file.read_bytes()[:cut] + junk)
    with contextlib.suppress(TactLabError):
        triangles = Shape.load(file).triangles
        assert len(triangles)
        assert np.isfinite(triangles).all()
