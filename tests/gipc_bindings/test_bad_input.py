"""Mistakes raise errors that name the body."""

import numpy as np
import pytest

from tactlab_gipc import IntersectionError, Material, Scene, Settings, Simulation, TetMesh, pad_mesh

from .scenes import GEL, ball, box, pose, press_scene

CUBE = pad_mesh((0.01, 0.01, 0.01), (2, 2, 2))
VERTICES, FACES = box(1, 1, 1)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("mesh", "error", "words"),
    [
        (TetMesh(CUBE.vertices, changed(CUBE.tets, 3, CUBE.tets[3, [1, 0, 2, 3]])), ValueError, "inverted.*number 3"),
        (TetMesh(CUBE.vertices * [1, 1, 0], CUBE.tets), ValueError, "flat"),
        (TetMesh(changed(CUBE.vertices, 0, np.nan), CUBE.tets), ValueError, "NaN"),
        (TetMesh(CUBE.vertices, changed(CUBE.tets, (0, 0), 27)), IndexError, "include 27"),
        (TetMesh(CUBE.vertices, changed(CUBE.tets, (0, 0), -1)), IndexError, "include -1"),
        (TetMesh(CUBE.vertices, CUBE.tets.astype(float)), TypeError, "integers"),
        (TetMesh(CUBE.vertices.astype(complex), CUBE.tets), TypeError, "real numbers"),
        (TetMesh(CUBE.vertices, CUBE.surface()), ValueError, r"shape \(n, 4\)"),
        (TetMesh(CUBE.vertices, CUBE.tets[:0]), ValueError, "no tetrahedra"),
        (TetMesh(CUBE.vertices, CUBE.tets[:6]), ValueError, "belongs to no"),
        (TetMesh(CUBE.vertices, np.vstack([CUBE.tets, CUBE.tets[:1]])), ValueError, "overlapping"),
        (CUBE.vertices, TypeError, "TetMesh"),
    ],
)
def test_bad_soft_mesh(mesh, error, words):
    with pytest.raises(error, match=f"'jelly'.*{words}"):
        Scene().add_soft("jelly", mesh, GEL)


@pytest.mark.parametrize("material", [Material(-1), Material(np.nan), Material(1e5, 0.5), Material(1e5, density=0)])
def test_bad_material(material):
    with pytest.raises(ValueError, match="'jelly'"):
        Scene().add_soft("jelly", CUBE, material)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"vertices": changed(VERTICES, 0, np.inf)}, ValueError),
        ({"vertices": [[0, 0, 0], [1, 0]]}, ValueError),
        ({"faces": FACES + 1}, IndexError),
        ({"faces": FACES * 0}, ValueError),
        ({"faces": FACES > 0}, TypeError),
        ({"faces": None}, ValueError),
        ({"vertices": None, "faces": None}, ValueError),
        ({"mass": 0}, ValueError),
        ({"mass": "1"}, TypeError),
        ({"inertia": -np.eye(3)}, ValueError),
        ({"pose": np.zeros(7)}, ValueError),
        ({"friction": -0.1}, ValueError),
    ],
)
def test_bad_rigid_body(change, error):
    with pytest.raises(error, match="'brick'"):
        Scene().add_dynamic("brick", **({"vertices": VERTICES, "faces": FACES, "mass": 1} | change))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda scene: scene.add_static("gel"), ValueError, "already a body 'gel'"),
        (lambda scene: scene.attach("base", "gel", [1], "case"), ValueError, "already an attachment"),
        (lambda scene: scene.attach("more", "gel", [0], "case"), ValueError, "share vertices of 'gel'"),
        (lambda scene: scene.attach("more", "gel", [], "case"), ValueError, "no vertices of 'gel'"),
        (lambda scene: scene.attach("more", "gel", [10**6], "case"), IndexError, "'gel'"),
        (lambda scene: scene.attach("more", "ball", [0], "case"), ValueError, "'ball' is a kinematic body"),
        (lambda scene: scene.add_soft("jelly", CUBE, GEL, skin=[27]), IndexError, "skin of 'jelly'"),
        (lambda scene: scene.ignore_contact("gel", "bal"), ValueError, "no body 'bal'.*'ball'"),
        (lambda scene: Simulation(scene, 0), ValueError, "num_envs"),
        (lambda scene: Simulation(scene, settings=Settings(tolerance=-1)), ValueError, "tolerance"),
    ],
)
def test_bad_scene(call, error, words):
    with pytest.raises(error, match=words):
        call(press_scene()[0])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda sim: sim.step(0), ValueError, "dt"),
        (lambda sim: sim.step(np.nan), ValueError, "dt"),
        (lambda sim: sim.step(0.01, [0, 0]), ValueError, "twice"),
        (lambda sim: sim.reset([2]), IndexError, "envs"),
        (lambda sim: sim.reset([0.5]), TypeError, "envs"),
        (lambda sim: sim.set_target("ball", pose(np.nan)), ValueError, "'ball'.*NaN"),
        (lambda sim: sim.set_target("ball", [pose()] * 3), ValueError, r"'ball'.*\(2, 7\)"),
        (lambda sim: sim.set_target("gel", pose()), ValueError, "'gel' is a soft body"),
        (lambda sim: sim.set_vertices("gel", np.zeros((5, 3))), ValueError, "'gel'.*shape"),
        (lambda sim: sim.set_friction_combine_mode("ball", "mean"), ValueError, "'ball'.*'average'.*not 'mean'"),
        (lambda sim: sim.release("bass"), ValueError, "no attachment 'bass'.*'base'"),
        (lambda sim: sim.restore(sim.save(), [0]), ValueError, "holds 2"),
        (lambda sim: sim.restore(Simulation(Scene()).save()), ValueError, "this simulation"),
    ],
)
def test_bad_call(call, error, words):
    with pytest.raises(error, match=words):
        call(Simulation(press_scene()[0], 2))


@pytest.mark.parametrize("height", [0.0, -0.001, -0.005], ids=["touching", "crossing", "inside"])
def test_bodies_that_start_intersecting(height):
    scene, (vertices, faces) = Scene(), ball(0.001)
    scene.add_soft("jelly", CUBE, GEL)
    scene.add_kinematic("pea", vertices + np.array([0, 0, 0.001]), faces, pose=pose(z=0.01))
    sim = Simulation(scene, 2)
    sim.set_pose("pea", pose(z=height), envs=1)
    with pytest.raises(IntersectionError, match=r"'jelly'.*'pea' in environment 1"):
        sim.step(0.01)


def test_a_body_placed_inside_out():
    scene = Scene()
    scene.add_soft("jelly", CUBE, GEL)
    sim = Simulation(scene)
    sim.set_vertices("jelly", -CUBE.vertices)
    with pytest.raises(IntersectionError, match="'jelly' is inverted"):
        sim.step(0.01)


def test_empty_scenes_and_selections():
    assert Simulation(Scene()).step(0.01).converged.all()
    sim = Simulation(press_scene()[0])
    sim.set_target("ball", np.zeros((0, 7)), envs=[])
    assert sim.pose("ball", []).shape == (0, 7)
    assert sim.vertices("case").shape == (1, 0, 3)


@pytest.mark.parametrize(("dt", "distance"), [(1e-12, 1e-4), (1e6, 1e-4), (0.01, 1e12), (1e-300, 1e-4)])
def test_absurd_values_leave_a_finite_state(dt, distance):
    sim = Simulation(press_scene(pad_mesh((0.01, 0.01, 0.004), (2, 2, 1)), subdivisions=0)[0])
    sim.set_target("ball", pose(z=-distance))
    sim.step(dt)
    assert np.isfinite(sim.vertices("gel")).all()
