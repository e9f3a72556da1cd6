"""Forces and motions against closed forms, real measurements and the IPC Toolkit."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from trimesh import load_mesh

from tactlab_gipc import Material, Scene, Settings, Simulation, pad_mesh

from .scenes import GAP, GEL, PAD, G, ball, box, gel_scene, lowest, move, pose, press_scene, pressed, step


def test_press_and_slide_agree_with_ipctk():
    baseline = runpy.run_path(Path(__file__).parents[2] / "scripts/benchmarks/ipctk_press.py")
    peer = baseline["Press"](baseline["Gel"]([12, 10, 2], 0.145e6, 0.45), 4e-3, 1.0)
    mesh, scene, (vertices, faces) = pad_mesh(PAD, (12, 10, 2)), Scene(gravity=(0, 0, 0)), ball(4e-3, 3)
    scene.add_soft("gel", mesh, Material(2.9 * 0.145e6, 0.45), volume_patches=False)
    scene.add_static("case")
    scene.attach("base", "gel", lowest(mesh), "case")
    scene.add_kinematic("ball", vertices + np.array([0, 0, 4e-3 + 5e-5]), faces)
    sim = Simulation(scene, settings=Settings(5e-5, 1e12, 1e-6, 1e-3))
    for target in 1e-4 * np.array([[0, 0, -1], [0, 0, -2], [0, 0, -3], [1, 0, -3], [2, 0, -3]]):
        sim.set_target("ball", pose(*target))
        step(sim)
        expected = peer.step(target)
        np.testing.assert_allclose(sim.contact_wrench("gel")[0, :3], expected, atol=0.02 * np.linalg.norm(expected))


def mini_forces(shared_data, cells):
    """The measured forces, and ours on the source's own domed face."""
    surface = load_mesh(shared_data / "mini-force/gel_surface.stl")
    top = 1e-3 * surface.vertices[np.unique(surface.faces[surface.face_normals[:, 2] > 0.3])]
    height = LinearNDInterpolator(top[:, [1, 0]], top[:, 2], fill_value=top[:, 2].min())
    mesh = pad_mesh(PAD, cells, lambda x, y: height(0.999 * x, 0.999 * y))
    sim = Simulation(press_scene(mesh, Material(2 * 0.145e6 * 1.46, 0.46), radius=7.5e-3, subdivisions=4)[0])
    depths, measured = np.loadtxt(shared_data / "mini-force/force_vs_depth.csv", delimiter=",", skiprows=1).T
    forces = []
    for depth in depths:
        move(sim, "ball", (0, 0, -1e-3 * depth), 5)
        forces.append(-sim.contact_wrench("gel")[0, 2])
    return measured, np.array(forces)


def test_ball_on_the_mini_matches_measurement(shared_data):
    measured, forces = mini_forces(shared_data, (28, 24, 4))
    np.testing.assert_allclose(forces, measured, rtol=0.15)


@pytest.mark.long
def test_a_finer_mesh_changes_little(shared_data):
    measured, fine = mini_forces(shared_data, (44, 36, 6))
    np.testing.assert_allclose(fine, mini_forces(shared_data, (28, 24, 4))[1], rtol=0.1)
    np.testing.assert_allclose(fine, measured, rtol=0.15)


@pytest.mark.parametrize("poisson_ratio", [0.3, 0.499])
def test_uniaxial_compression_follows_hooke(poisson_ratio):
    mesh, scene = pad_mesh((0.01, 0.01, 0.01), (4, 4, 4)), Scene(gravity=(0, 0, 0))
    scene.add_soft("cube", mesh, Material(1e5, poisson_ratio), friction=0)
    scene.add_static("floor", *box(0.05, 0.04, 0.002), pose=pose(0.01, z=-0.01102), friction=0)
    scene.add_kinematic("plate", *box(0.05, 0.04, 0.002), pose=pose(0.01, z=0.00102), friction=0)
    sim = Simulation(scene)
    move(sim, "plate", (0.01, 0, 0.0008), 4)
    step(sim, count=2)
    heights = sim.vertices("cube")[0, :, 2].reshape(-1, 5).mean(axis=0)
    strain = 1 - (heights[-1] - heights[0]) / 0.01
    assert sim.contact_wrench("plate")[0, 2] == pytest.approx(1e5 * 1e-4 * strain, rel=0.05)


def test_a_bonded_gel_does_not_lock():
    """Near 0.5 the force levels off, as for a truly incompressible layer; plain elements grow ever stiffer."""
    mesh = pad_mesh(PAD, (12, 10, 2))
    nearly, utterly = (
        pressed(5e-4, mesh=mesh, material=Material(4.35e5, nu)).contact_wrench("gel")[0, 2] for nu in (0.495, 0.4999)
    )
    assert utterly == pytest.approx(nearly, rel=0.05)


def test_cantilever_sags_as_beam_theory_says():
    length, side, modulus, density = 0.1, 0.01, 5e7, 1000
    mesh, scene = pad_mesh((length, side, side), (100, 6, 10)), Scene()
    scene.add_soft("beam", mesh, Material(modulus, 0.3, density))
    scene.add_static("wall", pose=pose(-length / 2, z=-side / 2))
    scene.attach("root", "beam", lowest(mesh, axis=0), "wall")
    sim = Simulation(scene)
    step(sim, dt=1.0, count=3)
    weight = density * side**2 * length * G
    sag = (mesh.vertices - sim.vertices("beam")[0])[mesh.vertices[:, 0] > length / 2 - 1e-9, 2].mean()
    assert sag == pytest.approx(weight * length**3 / (8 * modulus * side**4 / 12), rel=0.05)
    np.testing.assert_allclose(sim.reaction("root")[0, [2, 4]], [-weight, weight * length / 2], rtol=1e-3)


def test_force_is_proportional_to_the_modulus():
    sim = Simulation(press_scene()[0], 2)
    sim.set_material("gel", Material([4e5, 8e5], 0.49))
    move(sim, "ball", (0, 0, -1e-3), 5)
    soft, stiff = sim.contact_wrench("gel")[:, 2]
    assert stiff / soft == pytest.approx(2, rel=0.01)


def test_a_straight_press_has_no_sideways_force():
    force = pressed().contact_wrench("gel")[0, :3]
    assert np.linalg.norm(force[:2]) < 0.01 * -force[2]


def test_frictionless_force_does_not_depend_on_the_time_step():
    """Friction lags by a step, so with it the force also depends on how far each step presses."""
    forces = []
    for dt, steps in [(0.02, 10), (0.005, 40)]:
        sim = Simulation(press_scene(friction=0)[0])
        move(sim, "ball", (0, 0, -1e-3), steps, dt)
        forces.append(sim.contact_wrench("gel")[0, 2])
    assert forces[0] == pytest.approx(forces[1], rel=0.02)


def test_forces_balance():
    sim = pressed()
    move(sim, "ball", (5e-4, 2e-4, -1e-3), 3)
    step(sim, count=2)
    forces = sim.contact_forces("gel", "ball")[0]
    about_case = np.r_[forces.sum(axis=0), np.cross(sim.vertices("gel")[0], forces).sum(axis=0)]
    np.testing.assert_allclose(sim.contact_wrench("ball")[0, :3], -about_case[:3], atol=1e-9)
    np.testing.assert_allclose(sim.reaction("base")[0, :3], about_case[:3], atol=0.02)
    np.testing.assert_allclose(sim.reaction("base")[0, 3:], about_case[3:], atol=1e-4)
    assert not sim.contact_wrench("gel", "case").any()


@pytest.mark.parametrize("dt", [0.02, 1 / 240])
def test_weights_at_rest(dt):
    scene, _ = gel_scene(gravity=G)
    scene.add_dynamic("weight", *box(0.012, 0.012, 0.012), mass=0.1, pose=pose(z=0.006 + GAP))
    sim, masses = Simulation(scene, 3), np.array([0.01, 0.1, 1.0])
    sim.set_mass("weight", masses)
    step(sim, dt, count=round(0.4 / dt))
    np.testing.assert_allclose(-sim.contact_wrench("gel")[:, 2], masses * G, rtol=0.02)


def test_free_body_follows_newton_and_euler():
    inertia, scene = np.diag([2e-4, 3e-4, 4e-4]), Scene()
    scene.add_dynamic("body", *box(0.1, 0.1, 0.1), mass=0.5, inertia=inertia, center_of_mass=(0.01, 0, 0))
    sim = Simulation(scene)
    sim.set_velocity("body", [1, 0, 0, 0, 0, 0])
    sim.set_wrench("body", [0, 2, 0, 0, 0, 4e-3])
    for dt in [0.001, 0.002, 0.005, 0.002] * 10:
        step(sim, dt)
    np.testing.assert_allclose(sim.velocity("body")[0], [1, 0.4, -0.1 * G, 0, 0, 1], atol=1e-3)


def test_drive_is_a_spring():
    scene = Scene()
    scene.add_dynamic("body", *box(0.02, 0.02, 0.02), mass=0.1)
    sim = Simulation(scene)
    sim.set_drive("body", np.diag([1e3, 1e3, 500, 2, 2, 2]))
    sim.set_target("body", pose(0.01, turn=(0, 0, 1)))
    sim.set_wrench("body", [0, 0, 0, 0, 0, 0.02])
    step(sim, count=40)
    np.testing.assert_allclose(sim.pose("body")[0], pose(0.01, 0, -0.1 * G / 500, (0, 0, 1.01)), atol=1e-5)


def test_a_dynamic_parent_bears_its_gel():
    mesh, scene = pad_mesh(PAD, (4, 4, 1)), Scene(gravity=(0, 0, 0))
    scene.add_soft("gel", mesh, GEL)
    scene.add_dynamic("link", mass=0.002, inertia=1e-6 * np.eye(3), pose=pose(z=-0.004))
    scene.attach("base", "gel", lowest(mesh), "link")
    sim, gel_mass = Simulation(scene), 1100 * np.prod(PAD)
    sim.set_wrench("link", [0, 0, 0.01, 0, 0, 0])
    step(sim, 0.01, count=10)
    acceleration = 0.01 / (0.002 + gel_mass)
    assert sim.velocity("gel")[0, 2] == pytest.approx(0.1 * acceleration, rel=1e-3)
    assert sim.reaction("base")[0, 2] == pytest.approx(-gel_mass * acceleration, rel=0.01)
