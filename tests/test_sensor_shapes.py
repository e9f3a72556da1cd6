from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tactlab import LightsCfg, SensorSpec, Shape, TactileRenderer, TactLabError
from tactlab.core.batch import Batch
from tactlab.core.face import face_frames, face_points, locate
from tactlab.gel.fem.pad_mesh import base_vertices, gel_mesh
from tactlab.io.schema import as_plain

DOME, OMNITACT = SensorSpec.load("dome"), SensorSpec.load("omnitact")
ON_MAP = st.floats(-0.023, 0.023)


@given(ON_MAP, ON_MAP, st.floats(0, 0.009))
def test_the_map_keeps_areas_and_can_be_undone(x, y, depth):
    gel, step = OMNITACT.gel, 1e-7
    here, right, below = face_points(gel, x + np.array([0, step, 0]), y + np.array([0, 0, step]))
    frame = face_frames(gel, np.array(x), np.array(y))
    assert frame @ frame.T == pytest.approx(np.eye(3), abs=1e-9)
    assert np.cross(below - here, right - here) / step**2 == pytest.approx(frame[2], abs=1e-3)
    assert np.array(locate(gel, here + depth * frame[2])) == pytest.approx([x, y, depth], abs=1e-8)


@pytest.mark.parametrize("spec", [DOME, OMNITACT])
def test_a_capsules_mesh_fills_the_gel(spec):
    gel, mesh = spec.gel, gel_mesh(spec.gel)
    outer, inner = gel.capsule.radius, gel.capsule.radius - gel.thickness
    volume = np.pi * (2 / 3 * (outer**3 - inner**3) + (outer**2 - inner**2) * (gel.capsule.length - outer))
    assert mesh.volumes().min() > 0 and mesh.volumes().sum() == pytest.approx(volume, rel=0.015)
    free = np.setdiff1d(mesh.surface(), base_vertices(gel, mesh))
    assert abs(locate(gel, mesh.vertices[free])[2]).max() < 1e-9


@pytest.mark.parametrize("spec", [DOME, OMNITACT])
def test_what_a_pixel_sees_projects_back_onto_it(spec):
    camera_rays = Batch(spec, resolution=(24, 10)).camera_rays
    views = enumerate(torch.tensor(camera_rays.points).split(24, dim=1))
    found = torch.cat([camera_rays.project(points, camera) for camera, points in views], dim=1).numpy()
    pixels = np.stack(np.meshgrid(range(found.shape[1]), range(10)), axis=-1)
    assert found[camera_rays.sees_gel] == pytest.approx(pixels[camera_rays.sees_gel], abs=1e-3)


def test_each_projection_has_its_law():
    fisheye, pinhole, angle = Batch(DOME).camera_rays, Batch(OMNITACT).camera_rays, np.radians(30)
    ray = 0.01 * np.array([0, np.sin(angle), np.cos(angle)])
    assert fisheye.project(torch.tensor(fisheye.eyes[0] + ray), 0).tolist() == pytest.approx([159.5, 119.5 + 40])
    row = 79.5 + 80 * np.tan(angle) / np.tan(np.radians(35))
    assert pinhole.project(torch.tensor(pinhole.eyes[0] + ray), 0).tolist() == pytest.approx([59.5, row])


def test_a_sensor_with_lenses_is_saved_and_read_back(tmp_path):
    (tmp_path / "sensor.yaml").write_text(yaml.safe_dump(as_plain(OMNITACT)))
    assert replace(SensorSpec.load(tmp_path), folder=OMNITACT.folder) == OMNITACT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius: 0.015", "radius: 15", "Lengths are in metres"),
        ("thickness: 0.0075", "thickness: 0.02", "thickness < radius"),
        ("  thickness: 0.0075\n", "", "'thickness' is missing"),
        ("[0, 0, -0.015], fov", "[0, 0, 0.015], fov", "outside the gel"),
        ("projection: fisheye", "projection: pinhole", "use 'projection: fisheye'"),
        ("projection: fisheye", "projection: fishey", "Did you mean 'fisheye'"),
        ("fov_deg: 180", "fov_deg: 180, lights: [3]", "there are 3"),
        ("fov_deg: 180", "fov_deg: 180, forward: [1, 0, 0]", "two different directions"),
        ("0.032, 0.016]", "0.032, 0.004]", "at least 0.015 m deep"),
        ("name: Dome", "name:", "'name' is empty"),
        ("  friction", "\tfriction", "indented with a tab"),
    ],
)
def test_a_mistake_in_a_capsules_file_is_named(tmp_path, old, new, message):
    (tmp_path / "sensor.yaml").write_text((DOME.folder / "sensor.yaml").read_text().replace(old, new))
    with pytest.raises(TactLabError, match=message):
        SensorSpec.load(tmp_path)


@pytest.fixture
def tacto(shared_data):
    return shared_data / "robots" / "tacto_sensors"


@pytest.mark.parametrize(("name", "left"), [("digit", 0), ("digit_shadow", 1)])
def test_tactos_digit_sees_a_ball_where_its_camera_does(tacto, name, left):
    renderer = TactileRenderer(tacto / f"config_{name}.yml", optics=LightsCfg(noise=0))
    renderer.set_bodies([Shape.ball(0.004)])
    # In TACTO's frame the lens is 22 mm behind the gel, the image's left is +y and its top is +z.
    data = renderer.render_bodies([[0.0248, 0.002, 0.018, 0, 0, 0, 1]], sensor_poses=[0, 0, 0, 0, 0, 0, 1])
    focal, (row, column) = 80 / np.tan(np.radians(30)), divmod(int(data.height.argmax()), 120)
    assert (column, row) == pytest.approx((59.5 - focal * 2 / 22, 79.5 - focal * 3 / 22), abs=3)
    assert [int(data.rgb[0, y, x].argmax()) for y, x in ((30, 0), (30, -1), (-1, 60))] == [left, 1 - left, 2]
    assert (renderer.spec.lighting.noise, renderer.spec.lighting.shadows) == (7, name == "digit_shadow")


def test_tactos_omnitact_is_the_preset(tacto):
    spec = SensorSpec.load(tacto / "config_omnitact.yml")
    assert (spec.camera.count, len(spec.lighting.lights)) == (5, 11)
    assert (spec.gel.capsule.radius, spec.gel.capsule.length) == pytest.approx((0.015, 0.036), rel=0.01)
    seen = (Batch(sensor, resolution=(6, 8)).camera_rays.points for sensor in (spec, OMNITACT))
    assert next(seen) == pytest.approx(next(seen), abs=3e-4)


@pytest.mark.parametrize("wall", [1.5, 4, 9])
def test_a_hollow_gel_is_as_thick_as_its_wall(tacto, wall, tmp_path):
    arc = np.exp(1j * np.linspace(0, np.pi / 2, 25))
    outer, inner = (np.r_[radius - 20j, radius * arc] for radius in (14, 14 - wall))
    profile = np.r_[outer, inner[::-1]]
    shell = trimesh.creation.revolve(np.c_[profile.real, profile.imag], sections=48)
    trimesh.Trimesh(np.roll(shell.vertices, 1, axis=1), shell.faces).export(tmp_path / "shell.stl")
    config = (tacto / "config_digit.yml").read_text().replace("countW: 100", "mesh: shell.stl")
    (tmp_path / "config.yml").write_text(config.replace("[0, 0, 0.015]", "[0, 0, 0]"))
    gel = SensorSpec.load(tmp_path / "config.yml").gel
    assert (gel.capsule.radius, gel.thickness) == pytest.approx((0.014, wall / 1e3), rel=0.02)


def test_a_broken_tacto_file_is_named(tacto, tmp_path):
    file, digit = tmp_path / "config.yml", (tacto / "config_digit.yml").read_text()
    trimesh.creation.box([0.03] * 3).export(tmp_path / "cube.stl")
    for old, new, message in [
        ("yfov", "fov", "'yfov' of a TACTO sensor is missing"),
        ("[90, 0, -90] #", "[90, 0] #", "form that TACTO gives"),
        ("countW: 100", "mesh: absent.stl", "neither beside this file"),
        ("countW: 100", "mesh: cube.stl", "not a hemisphere"),
    ]:
        file.write_text(digit.replace(old, new))
        with pytest.raises(TactLabError, match=f"config.yml.*{message}"):
            SensorSpec.load(file)
