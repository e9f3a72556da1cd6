"""Batches: independence, resets, snapshots, failures and interruption."""

import signal
import threading

import numpy as np
import psutil
import pytest

from tactlab_gipc import Material, Settings, Simulation, pad_mesh

from .scenes import GAP, PAD, ball, gel_scene, move, pose, press_scene, pressed, step, watchman


def sheared(num_envs=1):
    sim = pressed(num_envs=num_envs)
    move(sim, "ball", (4e-4, 0, -1e-3), 2)
    return sim


def test_an_environment_of_a_batch_equals_the_scene_alone():
    scene, _ = press_scene()
    goals, moduli, frictions = 1e-4 * np.array([[1, 0, -2], [0, 1, -1], [-1, 1, -3]]), [2e5, 4e5, 6e5], [0.2, 1, 0.6]

    def run(chosen):
        sim = Simulation(scene, len(chosen), threads=2)
        sim.set_material("gel", Material(np.take(moduli, chosen)))
        sim.set_friction("ball", np.take(frictions, chosen))
        for k in range(1, 5):
            sim.set_target("ball", [pose(*goal) for goal in k * goals[chosen]])
            step(sim)
        return sim.vertices("gel")

    together = run([0, 1, 2])
    for k in range(3):
        np.testing.assert_array_equal(together[k], run([k])[0])
    assert not np.allclose(together[0], together[1])


def test_a_reset_in_mid_shear_clears_its_own_environments_only():
    sim, untouched, fresh = sheared(3), sheared(), Simulation(press_scene()[0])
    sim.reset([True, False, True])
    assert not sim.contact_forces("gel", envs=[0, 2]).any()
    assert not sim.reaction("base", envs=[0, 2]).any()
    for each in (sim, untouched, fresh):
        step(each)
    np.testing.assert_array_equal(sim.vertices("gel", 1), untouched.vertices("gel"))
    np.testing.assert_array_equal(sim.vertices("gel", 2), fresh.vertices("gel"))
    assert not sim.contact_forces("gel", envs=0).any()


def test_a_snapshot_replays_in_any_environment():
    sim = sheared(2)
    snapshot, force = sim.save([0]), sim.contact_wrench("gel", envs=0)
    move(sim, "ball", (1e-3, 0, -1e-3), 3)
    expected = sim.vertices("gel", 0)[0]
    sim.reset()
    sim.restore(snapshot, [0, 1])
    np.testing.assert_array_equal(sim.contact_wrench("gel", envs=1), force)
    move(sim, "ball", (1e-3, 0, -1e-3), 3)
    first, second = sim.vertices("gel")
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(first, expected, atol=1e-6)


def test_only_the_chosen_environments_step():
    sim = Simulation(press_scene()[0], 2)
    sim.set_target("ball", pose(z=1e-3))
    assert sim.step(0.02, envs=[1]).converged.shape == (1,)
    np.testing.assert_allclose(sim.pose("ball")[:, 2], [GAP, 1e-3])


def test_an_impossible_press_is_reported_and_spares_the_others():
    scene, mesh = press_scene()
    sim, alone = Simulation(scene, 2), Simulation(scene)
    sim.set_target("ball", [pose(z=-0.02), pose(z=-3e-4)])
    alone.set_target("ball", pose(z=-3e-4))
    assert sim.step(0.02).converged.tolist() == [False, True]
    step(alone)
    np.testing.assert_array_equal(sim.vertices("gel", 1), alone.vertices("gel"))
    watchman(sim, gel=mesh, ball=ball(1)[1])()
    sim.reset(0)
    step(sim)


def test_jerky_motion_converges():
    sim, rng = pressed(), np.random.default_rng(0)
    for _ in range(25):
        sim.set_target("ball", pose(*rng.normal(0, 1e-3, 2), rng.uniform(-1.5e-3, 1e-3), rng.normal(0, 0.1, 3)))
        assert sim.step(0.02).converged.all()


@pytest.mark.parametrize("steps", [1, 50])
def test_a_carried_gel_stays_on_its_case(steps):
    scene, mesh = gel_scene(gravity=9.81)
    sim = Simulation(scene)
    for share in (1 - np.cos(np.linspace(0, np.pi, steps + 1)[1:])) / 2:
        sim.set_target("case", pose(0.2 * share, turn=(0, np.pi / 2 * share, 0)))
        step(sim, dt=1 / steps)
    x, y, z = mesh.vertices.T
    np.testing.assert_allclose(sim.vertices("gel")[0], np.c_[z + 0.2, y, -x], atol=1e-5)
    assert not sim.contact_forces("gel").any()


def test_a_pressed_start_is_found_and_eased_in():
    sim = Simulation(press_scene()[0], 2)
    sim.set_pose("case", pose(z=5e-4), envs=[1])
    np.testing.assert_allclose(sim.pose("gel", 1)[0], pose(z=5e-4), atol=1e-12)
    assert sim.intersecting().tolist() == sim.intersecting("ball", "gel").tolist() == [False, True]
    assert not sim.intersecting("case").any()
    sim.set_pose("case", pose(), sim.intersecting())
    sim.set_target("case", pose(z=5e-4), envs=[1])
    step(sim)
    assert (sim.contact_wrench("gel")[:, 2] < 0).tolist() == [False, True]


def test_ignored_pairs_pass_through():
    scene, _ = press_scene()
    scene.ignore_contact("ball", "gel")
    sim = Simulation(scene)
    move(sim, "ball", (0, 0, -0.01), 2)
    assert not sim.contact_wrench("gel").any()


def test_ctrl_c_undoes_the_step():
    sim = Simulation(
        press_scene(pad_mesh(PAD, (12, 10, 2)))[0], 100, threads=2, settings=Settings(max_iterations=10**6)
    )
    before = sim.vertices("gel")
    sim.set_target("ball", pose(z=-2.5e-3))
    sim.intersecting()
    # The timer's thread can only run if the step has released the GIL.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            sim.step(0.02)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    np.testing.assert_array_equal(sim.vertices("gel"), before)
    assert sim.step(0.02, envs=0).converged.all()


@pytest.mark.long
def test_memory_is_steady_over_10000_steps_and_1000_resets():
    sim, sizes = Simulation(press_scene()[0]), []
    for episode in range(1020):
        sim.reset()
        move(sim, "ball", (1e-3 * np.cos(episode), 1e-3 * np.sin(episode), -5e-4), 10)
        sizes.append(psutil.Process().memory_info().rss)
    print(sizes[19], sizes[-1])
    assert sizes[-1] < 1.05 * sizes[19]
