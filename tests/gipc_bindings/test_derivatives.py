"""Each energy's gradient and Hessian against central differences, and the sparse solver against a dense one."""

import numpy as np
import pytest

from tactlab_gipc import Material, Scene, Settings, Simulation, _core, pad_mesh

from .scenes import GEL, box, gel_scene, lowest, move, pose, pressed

TERMS = ["inertia", "elasticity", "skin", "rigid_motion", "barrier", "friction"]
PLIANT_TERMS = ["inertia", "elasticity", "plasticity", "rods", "rigid_motion", "joints", "barrier", "friction"]
DT = 0.02


def busy_scene(patches=True, crushed=False):
    """Every kind of body and contact, with some edges nearly parallel. Returns it with a shift of its nodes."""
    rng, mesh, scene = np.random.default_rng(0), pad_mesh((0.02, 0.02, 0.01), (2, 2, 1)), Scene()
    scene.add_soft("gel", mesh, GEL, volume_patches=patches, dynamic_friction=0.5, skin=np.arange(len(mesh.vertices)))
    scene.add_soft("top", mesh, Material(1e5, 0.3), pose=pose(0.013, 0.0002, 0.0106, turn=(0, 0, 0.01)))
    scene.add_dynamic("link", mass=0.1, inertia=np.diag([1e-5, 2e-5, 2.5e-5]), pose=pose(z=-0.02, turn=(0.3, 0, 0)))
    scene.add_dynamic("cube", *box(0.004, 0.004, 0.004), mass=0.01, pose=pose(-0.004, 0.001, 0.0027, (0.05, 0.04, 1)))
    scene.add_kinematic("wall", *box(0.004, 0.03, 0.005), pose=pose(-0.0126, 0.001, -0.004, (0.2, 0, 0.01)))
    scene.attach("base", "gel", lowest(mesh), "link")
    sim = Simulation(scene, settings=Settings(contact_distance=1e-3, stick_speed=2e-3))
    root = rng.normal(size=(6, 6))
    sim.set_drive("link", root @ root.T)
    sim.set_target("link", pose(0.001, turn=(0.1, 0.2, 0.3)))
    sim.set_wrench("cube", rng.normal(size=6))
    sim.set_velocity("cube", rng.normal(0, 0.01, 6))
    shift = rng.normal(0, 2e-5, (_core.node_count(sim._batch), 3))
    if crushed:
        shift[: len(mesh.vertices), 2] -= 0.007
    return sim, shift


def pliant_scene():
    """A dented solid that yields in part, two cables that touch it and each other, and joints, one past its limit."""
    rng, mesh, scene = np.random.default_rng(0), pad_mesh((0.02, 0.02, 0.01), (2, 2, 1)), Scene()
    scene.add_soft("clay", mesh, Material(1e5, 0.3, yield_stress=1500, hardening_modulus=1e4))
    for name, height, turn in [("cable", 0.0026, 0.3), ("across", 0.0071, 1.5)]:
        line = np.linspace(-0.012, 0.012, 5)[:, None] * [1, 0, 0] + rng.normal(0, [3e-4, 1e-3, 5e-5], (5, 3))
        scene.add_cable(name, line, 0.002, Material(1e6), pose=pose(z=height, turn=(0, 0, turn)))
    scene.add_kinematic("base", pose=pose(0.1, turn=(0.1, 0.2, 0.3)))
    for name, x in [("lid", 0.12), ("drawer", 0.15)]:
        scene.add_dynamic(name, *box(0.01, 0.02, 0.01), mass=0.01, pose=pose(x, turn=rng.normal(size=3)))
    scene.add_hinge("lid", "base", (0.11, 0.01, 0), (1, 2, 3), stiffness=300, damping=2, target=0.2)
    scene.add_slider("drawer", "lid", (3, 1, 1), limits=(0, 0), stiffness=1e5, damping=1e3, target=0.001)
    scene.attach("end", "cable", [0], "lid")
    sim = Simulation(scene, settings=Settings(contact_distance=1e-3, stick_speed=2e-3))
    state, roots = sim.plastic_state("clay")[0], np.eye(3) + rng.normal(0, 0.005, (len(mesh.tets), 3, 3))
    state[:, :9], state[:, 9] = (roots @ roots.swapaxes(1, 2)).reshape(-1, 9), 0.01
    sim.set_plastic_state("clay", state)
    return sim, rng.normal(0, 3e-5, (_core.node_count(sim._batch), 3))


def assert_derivatives(sim, shift, term):
    def probe(at):
        return _core.probe_term(sim._batch, term, DT, at, True)

    _, gradient, hessian = probe(shift)
    assert np.abs(gradient).max() > 0
    h = 2e-9
    pairs = [(probe(shift + nudge), probe(shift - nudge)) for nudge in h * np.eye(shift.size).reshape(-1, *shift.shape)]
    slopes = np.array([up[0] - down[0] for up, down in pairs]) / (2 * h)
    curvatures = np.array([(up[1] - down[1]).ravel() for up, down in pairs]) / (2 * h)
    np.testing.assert_allclose(gradient.ravel(), slopes, atol=1e-6 * np.abs(slopes).max(), rtol=1e-6)
    np.testing.assert_allclose(hessian, curvatures, atol=1e-6 * np.abs(curvatures).max(), rtol=1e-6)


@pytest.mark.parametrize("term", TERMS)
def test_derivatives(term):
    assert_derivatives(*busy_scene(), term)


@pytest.mark.parametrize("term", PLIANT_TERMS)
def test_derivatives_with_plasticity_cables_and_joints(term):
    sim, shift = pliant_scene()
    assert_derivatives(sim, shift, term)
    eigenvalues = np.linalg.eigvalsh(_core.probe_term(sim._batch, term, DT, shift, False)[2])
    assert eigenvalues[0] > -1e-9 * eigenvalues[-1]


@pytest.mark.parametrize(("patches", "crushed"), [(False, False), (False, True), (True, True)])
def test_elasticity_of_plain_and_crushed_elements(patches, crushed):
    assert_derivatives(*busy_scene(patches, crushed), "elasticity")


def test_skin_of_crushed_elements():
    assert_derivatives(*busy_scene(crushed=True), "skin")


@pytest.mark.parametrize("term", TERMS)
def test_projected_hessians_are_semidefinite(term):
    sim, shift = busy_scene(crushed=term == "elasticity")
    eigenvalues = np.linalg.eigvalsh(_core.probe_term(sim._batch, term, DT, shift, False)[2])
    assert eigenvalues[0] > -1e-9 * eigenvalues[-1]


def test_projection_leaves_a_convex_solid_alone():
    mesh, scene = pad_mesh((1, 1, 1), (2, 2, 1)), Scene()
    scene.add_soft("cube", mesh, Material(1e5, 0.3))
    batch = Simulation(scene)._batch
    exact, projected = (_core.probe_term(batch, "elasticity", DT, 0.05 * mesh.vertices, e)[2] for e in (True, False))
    np.testing.assert_allclose(projected, exact, atol=1e-6)


def flat_press():
    scene, _ = gel_scene(pad_mesh((0.02, 0.02, 0.002), (10, 10, 1)))
    scene.add_kinematic("plate", *box(0.03, 0.03, 0.002), pose=pose(z=0.0011))
    sim = Simulation(scene)
    move(sim, "plate", (0, 0, 0.0009), 2)
    return sim


@pytest.mark.parametrize(
    "make",
    [lambda: busy_scene()[0], lambda: pliant_scene()[0], pressed, flat_press],
    ids=["busy", "pliant", "condensed", "all-hot"],
)
def test_sparse_solver(make):
    batch = make()._batch
    shift = np.zeros((_core.node_count(batch), 3))
    matrix = sum(_core.probe_term(batch, term, DT, shift, False)[2] for term in {*TERMS, *PLIANT_TERMS})
    unknown = matrix.any(axis=1)
    right = np.random.default_rng(1).normal(size=shift.size) * unknown
    solution = _core.probe_solve(batch, DT, shift, right.reshape(-1, 3)).ravel()
    expected = np.linalg.solve(matrix[unknown][:, unknown], right[unknown])
    np.testing.assert_allclose(solution[unknown], expected, atol=1e-7 * np.abs(expected).max())
