"""Hard scenes, in which ipctk must find no intersection, and no element may invert, at any step."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from tactlab_gipc import Material, Scene, Simulation, pad_mesh

from .scenes import GAP, GEL, PAD, G, ball, gel_scene, lowest, move, pose, press_scene, step, table, watchman


def test_press_to_70_percent_of_the_thickness():
    scene, mesh = press_scene(pad_mesh(PAD, (12, 10, 3)))
    sim = Simulation(scene)
    move(sim, "ball", (0, 0, -0.7 * PAD[2]), 14, watch=watchman(sim, gel=mesh, ball=ball(1)[1]))
    assert sim.vertices("ball")[0, :, 2].min() == pytest.approx(-0.7 * PAD[2], abs=1e-6)


def test_sharp_edge_pressed_and_dragged():
    scene, mesh = gel_scene(pad_mesh(PAD, (12, 10, 2)))
    blade = trimesh.convex.convex_hull(
        [[x, y, z] for y in (-5e-3, 5e-3) for x, z in [(0, 0), (-1e-3, 0.01), (1e-3, 0.01)]]
    )
    scene.add_kinematic("blade", blade.vertices, blade.faces, pose=pose(3e-4, 0, GAP, (0, 0, 0.3)))
    sim = Simulation(scene)
    watch = watchman(sim, gel=mesh, blade=blade.faces)
    move(sim, "blade", (3e-4, 0, -1.5e-3), 8, watch=watch)
    move(sim, "blade", (3e-3, 0, -1.5e-3), 10, watch=watch)
    assert sim.contact_wrench("gel")[0, 0] > 1


@pytest.mark.parametrize("dt", [1e-4, 0.01])
def test_fast_impact(dt):
    """At the longer step the ball would cross the gel 25 times over."""
    scene, mesh = gel_scene()
    scene.add_dynamic("ball", *ball(4e-3), mass=0.002, pose=pose(5e-4, 3e-4, 0.006))
    sim = Simulation(scene)
    sim.set_velocity("ball", [0, 0, -10, 0, 0, 0])
    step(sim, dt, count=20, watch=watchman(sim, gel=mesh, ball=ball(1)[1]))
    assert 0 < sim.velocity("ball")[0, 2] < 10
    assert sim.pose("ball")[0, 2] > 0


def test_beam_twisted_a_full_turn_then_released():
    mesh, scene = pad_mesh((0.01, 0.01, 0.06), (4, 4, 18)), Scene(gravity=(0, 0, 0))
    scene.add_soft("beam", mesh, GEL)
    scene.add_static("plate")
    scene.add_kinematic("grip")
    scene.attach("foot", "beam", lowest(mesh), "plate")
    scene.attach("head", "beam", np.flatnonzero(mesh.vertices[:, 2] > -1e-9), "grip")
    sim = Simulation(scene)
    watch = watchman(sim, beam=mesh)
    for angle in np.linspace(0, 2 * np.pi, 25)[1:]:
        sim.set_target("grip", pose(turn=(0, 0, angle)))
        step(sim, watch=watch)
    torque = sim.reaction("foot")[0, 5]
    assert torque > 0.141 * 0.145e6 * 0.01**4 * 2 * np.pi / 0.06 / 2  # Half of Saint-Venant's, for small twists.
    assert sim.reaction("head")[0, 5] == pytest.approx(-torque, rel=0.02)
    sim.release("head")
    step(sim, count=40, watch=watch)
    np.testing.assert_allclose(sim.vertices("beam")[0], mesh.vertices, atol=1e-4)
    assert not sim.reaction("head").any()


def test_a_strip_folds_onto_itself():
    mesh, scene = pad_mesh((0.08, 0.01, 0.002), (32, 2, 1)), Scene()
    scene.add_soft("strip", mesh, Material(2e4, 0.4), pose=pose(z=0.002 + GAP))
    scene.add_static("table", *table())
    scene.add_kinematic("hand", pose=pose(-0.04, z=0.001 + GAP))
    scene.attach("end", "strip", lowest(mesh, axis=0), "hand")
    sim = Simulation(scene)
    watch = watchman(sim, strip=mesh, table=table()[1])
    for angle in np.linspace(0, np.pi, 30):
        sim.set_target(
            "hand", pose(-0.01 - 0.03 * np.cos(angle), 0, 0.0011 + 0.02 * np.sin(angle) + 0.001 * angle, (0, angle, 0))
        )
        step(sim, watch=watch)
    move(sim, "hand", (0.02, 0, 0.0029), 4, watch=watch)
    assert np.abs(sim.contact_forces("strip", "strip")).sum() > 0.01


@pytest.mark.parametrize("place", [pose(z=0.041), pose(0.003, 0.002, 0.045, (0.1, 0, 0.5))], ids=["aligned", "askew"])
def test_one_soft_block_on_another(place):
    mesh, scene = pad_mesh((0.02, 0.02, 0.02), (4, 4, 4)), Scene()
    scene.add_static("table", *table())
    scene.add_soft("low", mesh, Material(5e4), pose=pose(z=0.02 + GAP))
    scene.add_soft("high", mesh, Material(5e4), pose=place)
    sim = Simulation(scene)
    step(sim, count=30, watch=watchman(sim, low=mesh, high=mesh, table=table()[1]))
    weight = 1100 * 0.02**3 * G
    assert sim.contact_wrench("high", "low")[0, 2] == pytest.approx(weight, rel=0.02)
    assert sim.contact_wrench("table")[0, 2] == pytest.approx(-2 * weight, rel=0.02)


@pytest.mark.parametrize("stretches", [[4], pytest.param([36] * 3, marks=pytest.mark.long)], ids=["40°", "3 turns"])
def test_nut_turns_down_its_bolt(shared_data, stretches):
    bolt, nut = (trimesh.load_mesh(shared_data / f"objects/bolt_and_nut/m20_{part}_wt.stl") for part in ("bolt", "nut"))
    scene = Scene(gravity=(0, 0, G))  # The bolt's head is at +z.
    scene.add_static("bolt", bolt.vertices, bolt.faces, friction=0.2)
    scene.add_dynamic("nut", nut.vertices, nut.faces, mass=0.06, friction=0.2)
    sim = Simulation(scene)
    watch = watchman(sim, bolt=bolt.faces, nut=nut.faces)
    sim.set_drive("nut", np.diag([0, 0, 0, 10, 10, 10]))  # Only the thread can move it along.
    angle, heights = 0.0, []
    for steps in [4, *stretches]:
        for _ in range(steps):
            angle += 2 * np.pi / 36
            sim.set_target("nut", pose(turn=(0, 0, angle)))
            step(sim, watch=watch)
        heights.append(sim.pose("nut")[0, 2])
        assert (Rotation.from_quat(sim.pose("nut")[0, 3:]) * Rotation.from_rotvec([0, 0, -angle])).magnitude() < 0.01
    print(np.diff(heights))
    np.testing.assert_allclose(np.diff(heights), 2.5e-3 * np.array(stretches) / 36, rtol=0.05)
