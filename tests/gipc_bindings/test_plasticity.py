"""Solids that yield, against the closed forms of a bar."""

import numpy as np
import pytest

from tactlab_gipc import Material, Scene, Simulation, pad_mesh

from .scenes import ball, lowest, move, pose, press_scene, step, watchman

MODULUS, YIELD, LENGTH, SIDE = 1e7, 5e4, 0.2, 0.005
BAR = pad_mesh((SIDE, SIDE, LENGTH), (2, 2, 40))
HEIGHTS = BAR.vertices[:, 2]


def bar(material, num_envs=1):
    scene = Scene(gravity=(0, 0, 0))
    scene.add_soft("bar", BAR, material, self_contact=False)
    scene.add_static("floor")
    scene.add_kinematic("grip")
    scene.attach("foot", "bar", lowest(BAR), "floor")
    scene.attach("head", "bar", np.flatnonzero(HEIGHTS > -1e-9), "grip")
    return Simulation(scene, num_envs)


def let_go(sim):
    """Release the bar, and return the strain that it keeps."""
    sim.release("head")
    step(sim, 0.1, count=5)
    return sim.vertices("bar")[:, HEIGHTS > -1e-9, 2].mean(1) / LENGTH


@pytest.mark.parametrize(("strain", "hardening"), [(0.02, 0), (0.012, 0), (0.02, 1e6), (0.05, 2e6)])
def test_a_bar_pulled_past_yield_keeps_its_plastic_strain(strain, hardening):
    sim = bar(Material(MODULUS, 0.3, yield_stress=YIELD, hardening_modulus=hardening))
    pulls = []
    move(sim, "grip", (0, 0, strain * LENGTH), 20, watch=lambda: pulls.append(-sim.reaction("head")[0, 2]))
    plastic = (MODULUS * np.log1p(strain) - YIELD) / (MODULUS + hardening)
    # With no hardening, the pull is greatest as the bar yields, and it then necks.
    force = max(YIELD, (YIELD + hardening * plastic) / (1 + strain)) * SIDE**2
    assert max(pulls) == pytest.approx(force, rel=0.03)
    kept = np.log1p(let_go(sim)[0])
    print(f"off by {kept / plastic - 1:.2%}")
    assert kept == pytest.approx(plastic, rel=0.03)
    assert np.average(sim.plastic_state("bar")[0, :, 9], weights=BAR.volumes()) == pytest.approx(plastic, rel=0.03)


def test_each_environment_yields_at_its_own_stress_and_resets_alone():
    sim = bar(Material(MODULUS, 0.3, yield_stress=YIELD), num_envs=3)
    sim.set_material("bar", Material(MODULUS, 0.3, yield_stress=[YIELD, YIELD, 10 * YIELD]))
    move(sim, "grip", (0, 0, 0.02 * LENGTH), 10)
    sim.reset(np.array([False, True, False]))
    kept = let_go(sim)
    assert kept[0] == pytest.approx(0.015, rel=0.03)
    np.testing.assert_allclose(kept[1:], 0, atol=1e-5)


def test_dents_can_be_copied_and_placing_a_body_smooths_them():
    sim = bar(Material(MODULUS, 0.3, yield_stress=YIELD), num_envs=2)
    move(sim, "grip", (0, 0, 0.02 * LENGTH), 10)
    sim.reset(1)
    sim.set_plastic_state("bar", sim.plastic_state("bar", 0), 1)
    kept = let_go(sim)
    assert kept[1] == pytest.approx(kept[0], rel=0.03)
    sim.set_pose("bar", pose(), 0)
    np.testing.assert_allclose(let_go(sim), [0, kept[1]], atol=1e-5)


def test_a_ball_dents_a_slab_for_good_without_entering_it():
    scene, mesh = press_scene(material=Material(4e5, 0.35, yield_stress=2e4))
    sim = Simulation(scene)
    watch = watchman(sim, gel=mesh, ball=ball(1)[1])
    move(sim, "ball", (0, 0, -0.0015), 10, watch=watch)
    move(sim, "ball", (0, 0, 0.001), 10, watch=watch)
    dent = (mesh.vertices - sim.vertices("gel")[0])[:, 2].max()
    assert 0.0007 < dent < 0.0015
    assert mesh._replace(vertices=sim.vertices("gel")[0]).volumes().sum() == pytest.approx(
        mesh.volumes().sum(), rel=0.01
    )


def test_a_body_neither_gains_nor_loses_a_yield_stress():
    with pytest.raises(ValueError, match="must keep one"):
        bar(Material(MODULUS, yield_stress=YIELD)).set_material("bar", Material(MODULUS))
    with pytest.raises(ValueError, match="can't gain one"):
        bar(Material(MODULUS)).set_material("bar", Material(MODULUS, yield_stress=YIELD))
    with pytest.raises(ValueError, match="yield stress of 'bar' must be positive"):
        bar(Material(MODULUS, yield_stress=0))
    with pytest.raises(ValueError, match="no yield stress"):
        bar(Material(MODULUS)).plastic_state("bar")
