"""Distances, barriers, collision times and intersections, against the IPC Toolkit."""

import ipctk
import numpy as np
import pytest

from tactlab_gipc import Scene, Settings, Simulation, _core

from .scenes import ball, box, collision_mesh, move, pose, press_scene

KINDS = pytest.mark.parametrize("edges", [False, True], ids=["point-triangle", "edge-edge"])


def peer_distance(edges, x):
    return ipctk.edge_edge_distance(*x) if edges else ipctk.point_triangle_distance(*x)


def peer_impact(edges, start, end):
    ccd = ipctk.TightInclusionCCD(tolerance=1e-8, conservative_rescaling=1 - 1e-7)
    hit, time = (ccd.edge_edge_ccd if edges else ccd.point_triangle_ccd)(*start, *end)
    return time if hit else 1.0


@KINDS
def test_random_distances(edges):
    rng = np.random.default_rng(0)
    for x in rng.normal(size=(2000, 4, 3)):
        assert _core.squared_distance(edges, x) == pytest.approx(peer_distance(edges, x), rel=1e-8, abs=1e-20)


@KINDS
def test_degenerate_distances(edges):
    """Corners on a tiny lattice are often parallel, collinear, coplanar or coincident."""
    touching = 0
    for x in np.random.default_rng(1).integers(0, 3, size=(3000, 4, 3)).astype(float):
        sizes = [x[1] - x[0], x[3] - x[2]] if edges else [np.cross(x[2] - x[1], x[3] - x[1])]
        if all(size.any() for size in sizes):
            assert _core.squared_distance(edges, x) == pytest.approx(peer_distance(edges, x), abs=1e-14)
            touching += peer_distance(edges, x) < 1e-14
    assert touching > 50


@pytest.mark.parametrize("angle", [0, 1e-14, 1e-10, 1e-7, 1e-4])
def test_nearly_parallel_edges(angle):
    x = np.array([[-1, -angle, 1e-3], [1, angle, 1e-3], [-0.5, 0, 0], [2, 0, 0]])
    assert _core.squared_distance(True, x) == pytest.approx(1e-6, rel=1e-9)


@KINDS
def test_collapsed_primitives_are_points(edges):
    x = np.array([[0.0, 3, 4], [0, 3, 4] if edges else [0, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert _core.squared_distance(edges, x) == 25


def test_barrier_function():
    for s in 2.5e-9 * np.geomspace(1e-9, 0.999, 50):
        peer = [f(s, 2.5e-9) for f in (ipctk.barrier, ipctk.barrier_first_derivative, ipctk.barrier_second_derivative)]
        np.testing.assert_allclose(_core.barrier(s, 2.5e-9), peer, rtol=1e-9)


@KINDS
def test_collision_times(edges):
    rng, hits = np.random.default_rng(2), 0
    for start, end in rng.normal(size=(300, 2, 4, 3)):
        impact = peer_impact(edges, start, end)
        assert _core.collision_free_fraction(edges, start, end, 1e-7) == pytest.approx(impact, abs=1e-4)
        assert _core.collision_free_fraction(edges, start, end, 0.2) <= impact
        hits += impact < 1
    assert hits > 15


@pytest.mark.parametrize(
    ("edges", "start", "shift", "impact"),
    [
        (True, [[0, 0, 1], [1, 0, 1], [0, 0, 0], [1, 0, 0]], [0, 0, -4], 0.25),  # Parallel, ending coincident.
        (True, [[2, 0, 0], [3, 0, 0], [0, 0, 0], [1, 0, 0]], [-2, 0, 0], 0.5),  # Collinear.
        (True, [[0, 0, 1e-5], [1, 0, 1e-5], [0, 0, 0], [1, 0, 0]], [5, 0, 0], 1),  # Sliding past.
        (False, [[0, 0, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0]], [0, 0, -2], 0.5),  # Onto a corner.
        (False, [[-1, 0.5, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0]], [4, 0, 0], 0.25),  # In the plane.
        (False, [[0, 0, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0]], [0, 0, 0], 1),  # At rest.
    ],
)
def test_degenerate_collision_times(edges, start, shift, impact):
    start = np.array(start, dtype=float)
    end = start + np.outer([1, edges, 0, 0], shift)
    assert _core.collision_free_fraction(edges, start, end, 1e-7) == pytest.approx(impact, abs=1e-6)
    ccd = ipctk.AdditiveCCD(conservative_rescaling=1 - 1e-7)  # Tight inclusion takes seconds on these.
    hit, time = (ccd.edge_edge_ccd if edges else ccd.point_triangle_ccd)(*start, *end)
    assert (time if hit else 1) == pytest.approx(impact, abs=1e-4)


def assert_same_barrier(sim, surfaces, kappa):
    mesh, vertices = collision_mesh(sim, surfaces)
    found = ipctk.NormalCollisions()
    found.build(mesh, vertices(), sim.contact_distance)
    peer = ipctk.BarrierPotential(sim.contact_distance, kappa)
    energy = _core.probe_term(sim._batch, "barrier", 0.02, np.zeros((_core.node_count(sim._batch), 3)), True)[0]
    assert energy > 0
    assert energy == pytest.approx(peer(found, mesh, vertices()), rel=1e-6)
    return -mesh.to_full_dof(peer.gradient(found, mesh, vertices())).reshape(-1, 3)


def test_barrier_of_a_press():
    scene, mesh = press_scene(friction=0)
    sim = Simulation(scene, settings=Settings(contact_distance=4e-5, barrier_stiffness=1e12))
    move(sim, "ball", (1e-3, 5e-4, -1e-3), 5)
    forces = assert_same_barrier(sim, {"gel": mesh.surface(), "ball": ball(1)[1]}, 1e12)
    np.testing.assert_allclose(sim.contact_forces("gel")[0], forces[: len(mesh.vertices)], atol=1e-5)


@pytest.mark.parametrize("angle", [0, 0.01])
def test_barrier_of_parallel_faces(angle):
    scene = Scene()
    scene.add_static("low", *box(1, 1, 1))
    scene.add_dynamic("high", *box(1, 1, 1), mass=1, pose=pose(0.1, z=1.01, turn=(0, 0, angle)))
    sim = Simulation(scene, settings=Settings(contact_distance=0.02, barrier_stiffness=1e6))
    assert_same_barrier(sim, {"low": box(1, 1, 1)[1], "high": box(1, 1, 1)[1]}, 1e6)


def test_intersection_query():
    rng, scene = np.random.default_rng(3), Scene()
    scene.add_static("ball", *ball(0.5))
    scene.add_dynamic("bar", *box(1.5, 0.2, 0.1), mass=1)
    sim = Simulation(scene)
    mesh, vertices = collision_mesh(sim, {"ball": ball(0.5)[1], "bar": box(1, 1, 1)[1]})
    answers = []
    for _ in range(100):
        sim.set_pose("bar", pose(*rng.normal(0, 0.5, 3), turn=rng.normal(size=3)))
        answers.append(sim.intersecting()[0])
        assert answers[-1] == ipctk.has_intersections(mesh, vertices())
    assert 20 < sum(answers) < 80
