"""The three sources of tetrahedral meshes."""

import meshio
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from tactlab_gipc import Scene, Simulation, pad_mesh, read_tet_mesh, tetrahedralize

from .scenes import GEL, PAD, G, ball, box, pose, step, table

SIZES = st.tuples(*[st.floats(1e-3, 1)] * 3)
CELLS = st.tuples(st.sampled_from([2, 4, 6]), st.sampled_from([2, 4]), st.integers(1, 3))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache")
    return tmp_path / "cache"


@given(SIZES, CELLS)
def test_a_pad_fills_its_box_and_is_its_own_mirror_image(size, cells):
    mesh = pad_mesh(size, cells)
    surface = trimesh.Trimesh(mesh.vertices, mesh.surface(), process=False)
    assert mesh.volumes().min() > 0
    assert surface.is_watertight
    assert [mesh.volumes().sum(), surface.volume] == pytest.approx([np.prod(size)] * 2)
    grid = np.arange(len(mesh.vertices)).reshape(np.add(cells, 1))
    for axis in (0, 1):
        assert set(map(frozenset, np.flip(grid, axis).ravel()[mesh.tets])) == set(map(frozenset, mesh.tets))


def test_a_domed_pad():
    grid = pad_mesh(PAD, (6, 4, 2), lambda x, y: -2 * x**2 - 4 * y**2).vertices.reshape(7, 5, 3, 3)
    x, y, z = grid[:, :, -1].reshape(-1, 3).T
    np.testing.assert_allclose(z, -2 * x**2 - 4 * y**2)
    np.testing.assert_allclose(grid[:, :, 0, 2], -PAD[2])


def test_bad_pads():
    with pytest.raises(ValueError, match="even"):
        pad_mesh(PAD, (3, 4, 2))
    with pytest.raises(ValueError, match="base"):
        pad_mesh(PAD, (4, 4, 2), lambda x, y: -100 * x**2)


def test_a_meshed_ball_is_cached_and_comes_to_rest(cache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vertices, faces = ball(0.01)
    soup = vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)  # As an STL file holds it.
    mesh = tetrahedralize(*soup)
    assert mesh.volumes().sum() == pytest.approx(trimesh.Trimesh(vertices, faces).volume, rel=0.02)
    assert list(tmp_path.iterdir()) == [cache]
    monkeypatch.setattr("subprocess.run", None)
    np.testing.assert_array_equal(tetrahedralize(*soup).vertices, mesh.vertices)

    scene = Scene()
    scene.add_static("table", *table())
    scene.add_soft("ball", mesh, GEL, pose=pose(0.3, z=0.0105))
    sim = Simulation(scene)
    step(sim, count=15)
    assert sim.contact_wrench("ball")[0, 2] == pytest.approx(1100 * mesh.volumes().sum() * G, rel=0.02)


def test_a_surface_wound_inwards(cache):
    vertices, faces = box(0.02, 0.01, 0.01)
    assert tetrahedralize(vertices, faces[:, ::-1], 0.005).volumes().sum() == pytest.approx(2e-6, rel=0.02)


def test_a_wide_tolerance_gives_fewer_vertices_that_stay_within_it(cache):
    mesh = tetrahedralize(*ball(0.01), 0.007, tolerance=5e-4)
    assert len(mesh.vertices) < len(tetrahedralize(*ball(0.01), 0.007).vertices)
    assert np.abs(np.linalg.norm(mesh.vertices[mesh.surface()], axis=2) - 0.01).max() < 5e-4


def test_an_open_surface_is_refused(cache):
    vertices, faces = ball(0.01)
    with pytest.raises(ValueError, match="'bowl' is open"):
        tetrahedralize(vertices, faces[5:], name="bowl")


@pytest.mark.parametrize("suffix", ["vtk", "vtu", "mesh", "inp", "msh"])
@given(SIZES, CELLS, st.booleans())
def test_files_round_trip(tmp_path_factory, suffix, size, cells, mirrored):
    """Files come in millimetres, with stray vertices and either order of corners."""
    mesh, path = pad_mesh(size, cells), tmp_path_factory.mktemp("meshes") / f"pad.{suffix}"
    tets = 1 + (mesh.tets[:, [1, 0, 2, 3]] if mirrored else mesh.tets)
    source = meshio.Mesh(np.vstack([[9, 9, 9], 1e3 * mesh.vertices]), [("tetra", tets)])
    source.write(path, "gmsh" if suffix == "msh" else None)
    read = read_tet_mesh(path, scale=1e-3)
    np.testing.assert_allclose(read.vertices, mesh.vertices, atol=1e-12)
    np.testing.assert_array_equal(read.tets, mesh.tets)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    nodes = "# Würfel\n4 3 0 0\n0 0 0 0\n1 1 0 0\n2 0 1 0\n3 0 0 1\n"
    (tmp_path / "corner.node").write_text(nodes, encoding, newline="\r\n")
    (tmp_path / "corner.ele").write_text("1 4 0\n0 0 1 2 3\n", encoding, newline="\r\n")
    assert read_tet_mesh(tmp_path / "corner.ele").volumes() == pytest.approx([1 / 6])


def test_bad_files(tmp_path):
    (tmp_path / "blank.node").write_text("# Nothing.\n")
    with pytest.raises(ValueError, match="is empty"):
        read_tet_mesh(tmp_path / "blank.node")
    with pytest.raises(FileNotFoundError, match="absent"):
        read_tet_mesh(tmp_path / "absent.vtk")
    for name in ("noise.vtk", "noise.msh", "noise.xyz"):
        (tmp_path / name).write_text("not a mesh")
        with pytest.raises(ValueError, match=name):
            read_tet_mesh(tmp_path / name)
    vertices, faces = box(1, 1, 1)
    meshio.Mesh(vertices, [("triangle", faces)]).write(tmp_path / "shell.vtk")
    with pytest.raises(ValueError, match="no tetrahedra"):
        read_tet_mesh(tmp_path / "shell.vtk")

    mesh = pad_mesh((1, 1, 1), (2, 2, 2))
    mesh.vertices[13, 0] = 0.7  # The middle vertex, now outside.
    meshio.Mesh(mesh.vertices, [("tetra", mesh.tets)]).write(tmp_path / "tangled.vtk")
    with pytest.raises(ValueError, match=r"tangled.*overlapping"):
        read_tet_mesh(tmp_path / "tangled.vtk")
