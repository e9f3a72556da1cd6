"""Cables against beam theory, the catenary and the capstan equation, and a knot that must not pass through itself."""

import ipctk
import numpy as np
import pytest
import trimesh
from scipy.optimize import brentq

from tactlab_gipc import IntersectionError, Material, Scene, Settings, Simulation

from .scenes import G, gel_scene, move, pose, step, table

ALONG_X = np.array([1.0, 0, 0])


def least_distance(line, skip):
    """ipctk's least distance between two segments of a line that are more than `skip` apart along it."""
    middles, longest = (line[1:] + line[:-1]) / 2, np.linalg.norm(np.diff(line, axis=0), axis=1).max()
    close = np.triu(np.linalg.norm(middles[:, None] - middles, axis=2) < 3 * longest, skip + 1)
    squares = [ipctk.edge_edge_distance(*line[i : i + 2], *line[j : j + 2]) for i, j in np.argwhere(close)]
    return np.sqrt(min(squares, default=np.inf))


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_a_cantilever_sags_as_a_beam(share):
    length, radius, modulus, density = 0.1, 0.002, 1e8, 1100
    # The first segment is held, which clamps the cable at that segment's middle.
    along = (np.arange(22) - 0.5) * length / 20.5
    scene = Scene()
    scene.add_cable("cable", along[:, None] * ALONG_X, radius, Material(modulus, density=density), bending_share=share)
    scene.add_static("wall")
    scene.attach("root", "cable", [0, 1], "wall")
    sim = Simulation(scene)
    step(sim, 0.1, count=10)
    sag = density * G * length**4 / (2 * share * modulus * radius**2)
    print(f"off by {-sim.vertices('cable')[0, -1, 2] / sag - 1:.2%}")
    assert -sim.vertices("cable")[0, -1, 2] == pytest.approx(sag, rel=0.03)
    assert sim.reaction("root")[0, 2] == pytest.approx(-density * np.pi * radius**2 * np.ptp(along) * G, rel=1e-3)


def test_a_hanging_cable_is_a_catenary():
    span, length, scene = 0.6, 1.0, Scene()
    scene.add_cable("cable", np.linspace(-0.5, 0.5, 61)[:, None] * ALONG_X, 5e-4, Material(1e8), bending_share=0.1)
    for name, end in [("left", 0), ("right", 60)]:
        scene.add_kinematic(name, pose=pose(end / 60 - 0.5))
        scene.attach(name, "cable", [end], name)
    sim = Simulation(scene)
    for x in np.linspace(0.5, span / 2, 40):
        sim.set_target("left", pose(-x))
        sim.set_target("right", pose(x))
        step(sim, 0.05)
    step(sim, 0.2, count=40)
    a = brentq(lambda a: 2 * a * np.sinh(span / (2 * a)) - length, 0.05, 10)
    arc = np.linspace(-0.5, 0.5, 61)
    expected = np.stack([a * np.arcsinh(arc / a), 0 * arc, np.hypot(a, arc) - np.hypot(a, 0.5)], 1)
    error = np.linalg.norm(sim.vertices("cable")[0] - expected, axis=1).max() / -expected[30, 2]
    print(f"off by {error:.2%} of the sag")
    assert error < 0.01


@pytest.mark.parametrize(("friction", "wrap"), [(0.3, np.pi), (0.5, np.pi), (0.2, 3 * np.pi)])
def test_a_cable_round_a_post_holds_the_capstan_ratio(friction, wrap):
    post, radius, tail, load, pitch = 0.02, 5e-4, 0.03, 1.0, 2e-4
    bend = post + radius + 5e-5
    arc = np.linspace(-tail, wrap * bend + tail, round((wrap * bend + 2 * tail) / 0.002))
    angle = (arc / bend).clip(0, wrap)
    beyond = arc - bend * angle
    line = np.stack(
        [
            bend * np.cos(angle) - beyond * np.sin(angle),
            bend * np.sin(angle) + beyond * np.cos(angle),
            pitch * arc / bend,
        ],
        1,
    )
    scene, cylinder = Scene(gravity=(0, 0, 0)), trimesh.creation.cylinder(post, 0.03, sections=96)
    scene.add_cable("cable", line, radius, Material(1e9), bending_share=1e-3, friction=friction)
    scene.add_static("post", cylinder.vertices, cylinder.faces, friction=friction)
    scene.add_dynamic("weight", mass=0.01, inertia=1e-7 * np.eye(3), pose=pose(*line[0]))
    scene.add_kinematic("hand", pose=pose(*line[-1]))
    scene.attach("slack", "cable", [0], "weight")
    scene.attach("taut", "cable", [len(line) - 1], "hand")
    sim = Simulation(scene)
    sim.set_wrench("weight", [*load * (line[0] - line[1]) / np.linalg.norm(line[0] - line[1]), 0, 0, 0])
    pull, tensions = (line[-1] - line[-2]) / np.linalg.norm(line[-1] - line[-2]), []
    move(sim, "hand", line[-1] + 0.008 * pull, 80, watch=lambda: tensions.append(-sim.reaction("taut")[0, :3] @ pull))
    ratio = np.mean(tensions[-40:]) / load
    print(f"off by {ratio / np.exp(friction * wrap) - 1:.2%}")
    assert ratio == pytest.approx(np.exp(friction * wrap), rel=0.05)


def test_a_tightened_knot_neither_overlaps_nor_comes_undone():
    radius, t = 0.001, np.linspace(-2.7, 2.7, 2000)
    trefoil = np.stack([np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -np.sin(3 * t)], 1)
    tail = np.array([[0, -1.5, 0], [3, -3, 0], [8, -3, 0]])
    curve = 0.004 * np.vstack([trefoil[0] + tail[::-1], trefoil, trefoil[-1] + tail * [-1, 1, 1]])
    arc = np.r_[0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum()]
    line = np.stack([np.interp(np.arange(0, arc[-1], 1.5 * radius), arc, column) for column in curve.T], 1)
    scene = Scene(gravity=(0, 0, 0))
    scene.add_cable("cable", line, radius, Material(1e8), bending_share=0.01, friction=0.1)
    for name, end in [("left", 0), ("right", len(line) - 1)]:
        scene.add_dynamic(name, mass=0.01, inertia=1e-7 * np.eye(3), pose=pose(*line[end]))
        scene.attach(name, "cable", [end], name)
    sim, apart = Simulation(scene), np.sign(line[-1, 0] - line[0, 0])
    for force in np.geomspace(1e-3, 5, 100):
        sim.set_wrench("left", [-apart * force, 0, 0, 0, 0, 0])
        sim.set_wrench("right", [apart * force, 0, 0, 0, 0, 0])
        step(sim, 0.01)
        assert least_distance(sim.vertices("cable")[0], skip=3) > 2 * radius
    tied = sim.vertices("cable")[0]
    # A tight overhand knot takes up a little over ten diameters of rope, and one that has come undone takes none.
    taken = np.linalg.norm(np.diff(tied, axis=0), axis=1).sum() - np.linalg.norm(tied[-1] - tied[0])
    print(f"the knot takes {taken / (2 * radius):.1f} diameters")
    assert 9.5 < taken / (2 * radius) < 13


def test_cables_rest_at_their_radii_on_a_table_and_on_each_other():
    along, scene = np.linspace(-0.02, 0.02, 9)[:, None], Scene()
    scene.add_static("table", *table())
    scene.add_cable("lower", along * ALONG_X, 0.002, Material(1e8), pose=pose(z=0.003))
    scene.add_cable("across", along * [0, 1, 0], 0.001, Material(1e8), pose=pose(0.001, z=0.02))
    sim = Simulation(scene, 2)
    sim.set_velocity("across", [0, 0, -5, 0, 0, 0], 1)
    step(sim, 0.01, count=20)
    for lower, across in zip(sim.vertices("lower"), sim.vertices("across"), strict=True):
        squares = [ipctk.edge_edge_distance(*lower[i : i + 2], *across[j : j + 2]) for i, j in np.ndindex(8, 8)]
        assert 0 < np.sqrt(min(squares)) - 0.003 < sim.contact_distance
        assert 0 < lower[:, 2].min() - 0.002 < sim.contact_distance
    weight = 1100 * np.pi * (0.002**2 + 0.001**2) * 0.04 * G
    assert sim.contact_wrench("table")[0, 2] == pytest.approx(-weight, rel=0.02)
    assert np.abs(sim.velocity("lower")).max() < 0.01


def test_a_gel_that_presses_a_cable_along_its_own_edges_stays_outside_it():
    scene, mesh = gel_scene()
    radius = 0.0015
    scene.add_cable(
        "cable", np.linspace(-0.008, 0.008, 5)[:, None] * ALONG_X, radius, Material(1e8), pose=pose(z=0.0016)
    )
    scene.add_static("roof", *table(), pose=pose(z=0.0032))
    sim, faces = Simulation(scene), mesh.surface()

    def watch():
        line = sim.vertices("cable")[0]
        samples = np.linspace(line[:-1], line[1:], 8).reshape(-1, 3)
        surface = trimesh.Trimesh(sim.vertices("gel")[0], faces, process=False)
        assert trimesh.proximity.closest_point_naive(surface, samples)[1].min() > radius

    move(sim, "case", (0, 0, 0.001), 5, watch=watch)
    assert sim.contact_wrench("gel")[0, 2] < -1


def test_a_cable_that_starts_within_its_radius_of_a_body_is_refused():
    scene = Scene()
    scene.add_static("table", *table())
    scene.add_cable("cable", [[0, 0, 0.001], [0.01, 0, 0.001]], 0.002, Material(1e7))
    with pytest.raises(IntersectionError):
        Simulation(scene, settings=Settings(1e-5)).step(0.01)


@pytest.mark.parametrize(
    ("points", "radius", "material", "message"),
    [
        ([[0, 0, 0]], 0.001, Material(1e7), "two or more points"),
        ([[0, 0, 0], [0, 0, 0], [1, 0, 0]], 0.001, Material(1e7), "each apart"),
        ([[0, 0, 0], [1, 0, 0], [0.5, 0, 0]], 0.001, Material(1e7), "doubles back"),
        ([[0, 0, 0], [1, 0, 0]], 0, Material(1e7), "radius"),
        ([[0, 0, 0], [1, 0, 0]], 0.001, Material(1e7, yield_stress=1e5), "yield stress"),
    ],
)
def test_bad_cables_are_refused(points, radius, material, message):
    with pytest.raises(ValueError, match=message):
        Scene().add_cable("cable", points, radius, material)
