"""Coulomb's law, and what it means for a grip."""

import numpy as np
import pytest

from tactlab_gipc import Scene, Simulation, pad_mesh

from .scenes import GAP, GEL, PAD, G, ball, box, gel_scene, lowest, move, pose, step, table

MASS = 0.05


@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
def test_sliding_shear_is_mu_times_the_normal_force(dt):
    scene, _ = gel_scene(friction=0.6)
    scene.add_kinematic("plate", *box(0.1, 0.1, 0.002), pose=pose(0.03, -0.02, 0.001 + GAP), friction=0.4)
    sim = Simulation(scene)
    move(sim, "plate", (0.03, -0.02, 0.0009), 4, dt)
    move(sim, "plate", (0.032, -0.02, 0.0009), round(0.2 / dt), dt)
    force = sim.contact_wrench("gel")[0]
    assert force[0] / -force[2] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("gel", "plate", "expected"),
    [("min", "average", 0.4), ("min", "multiply", 0.24), ("max", "multiply", 0.6)],
)
def test_the_later_combine_mode_wins_and_a_sliding_vertex_is_at_its_limit(gel, plate, expected):
    scene, _ = gel_scene(friction=0.6)
    scene.add_kinematic("plate", *box(0.1, 0.1, 0.002), pose=pose(0.03, -0.02, 0.001 + GAP), friction=0.4)
    sim = Simulation(scene, 2)
    sim.set_friction_combine_mode("gel", gel, envs=0)
    sim.set_friction_combine_mode("plate", plate, envs=0)
    move(sim, "plate", (0.03, -0.02, 0.0009), 4)
    move(sim, "plate", (0.032, -0.02, 0.0009), 10)
    force, (friction, limit) = sim.contact_wrench("gel"), sim.friction_forces("gel").transpose(2, 0, 1)
    assert force[:, 0] / -force[:, 2] == pytest.approx([expected, 0.5], rel=0.05)
    assert limit.sum(1) == pytest.approx(force[:, 0], rel=0.05)
    np.testing.assert_allclose(friction, limit, rtol=0.01)


def block_on_slope(degrees, soft=False, **friction):
    angle = np.radians(degrees)
    scene = Scene(gravity=(G * np.sin(angle), 0, -G * np.cos(angle)))
    scene.add_static("slope", *table(), **friction)
    if soft:
        scene.add_soft("block", pad_mesh((0.04, 0.04, 0.01), (4, 4, 1)), GEL, pose=pose(0.3, z=0.01 + GAP), **friction)
    else:
        scene.add_dynamic("block", *box(0.04, 0.04, 0.01), mass=0.1, pose=pose(0.3, z=0.005 + GAP), **friction)
    return Simulation(scene)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
def test_a_block_slips_at_the_friction_angle(dt, soft):
    critical = np.degrees(np.arctan(0.5))
    holding, slipping = (block_on_slope(critical + excess, soft, friction=0.5) for excess in (-1, 1))
    for sim in (holding, slipping):
        step(sim, dt, count=round(0.3 / dt))
    assert abs(holding.velocity("block")[0, 0]) < 1e-4
    before = slipping.velocity("block")[0, 0]
    step(slipping, dt, count=round(0.1 / dt))
    expected = G * np.sin(np.radians(1)) / np.cos(np.radians(critical))
    assert (slipping.velocity("block")[0, 0] - before) / 0.1 == pytest.approx(expected, rel=0.05)


def test_static_friction_holds_where_dynamic_does_not():
    sim = block_on_slope(0, friction=0.8, dynamic_friction=0.4)
    step(sim, 0.005, count=20)
    sim.set_wrench("block", [0.6 * 0.1 * G, 0, 0, 0, 0, 0])
    step(sim, 0.005, count=20)
    assert abs(sim.velocity("block")[0, 0]) < 2e-5
    sim.set_velocity("block", [0.01, 0, 0, 0, 0, 0])
    step(sim, 0.005, count=20)
    assert sim.velocity("block")[0, 0] == pytest.approx(0.01 + 0.2 * G * 0.1, rel=0.02)


def gripper(shape, squeeze, dt):
    """Two fingers, free only along x, that have closed with a force [N] on a weightless object 20 mm wide."""
    mesh, scene = pad_mesh(PAD, (8, 6, 2)), Scene(gravity=(0, 0, 0))
    if shape == "soft":
        cube = pad_mesh((0.02, 0.016, 0.016), (4, 4, 4))
        scene.add_soft("object", cube, GEL, pose=pose(z=0.008))
    else:
        scene.add_dynamic("object", *(ball(0.01, 3) if shape == "ball" else box(0.02, 0.015, 0.015)), mass=MASS)
    for side, sign in (("left", -1), ("right", 1)):
        place = pose(sign * (0.01 + GAP), turn=(0, -sign * np.pi / 2, 0))
        scene.add_soft(f"{side} gel", mesh, GEL, pose=place)
        scene.add_dynamic(side, mass=0.05, inertia=1e-5 * np.eye(3), pose=pose(place[0]))
        scene.attach(side, f"{side} gel", lowest(mesh), side)
    sim = Simulation(scene)
    for side, sign in (("left", -1), ("right", 1)):
        sim.set_drive(side, np.diag([0, 1e7, 1e7, 1e4, 1e4, 1e4]))
        sim.set_wrench(side, [-sign * squeeze, 0, 0, 0, 0, 0])
    step(sim, dt, count=round(0.2 / dt))
    return sim


def hang(sim, dt, seconds):
    sim.set_wrench("object", [0, 0, -MASS * G, 0, 0, 0])
    step(sim, dt, count=round(seconds / dt))
    return sim.pose("object")[0, 2]


@pytest.mark.parametrize("dt", [1 / 60, 1 / 240])
@pytest.mark.parametrize("shape", ["cube", "ball"])
def test_two_pads_share_the_weight(shape, dt):
    sim = gripper(shape, 5.0, dt)
    hang(sim, dt, 0.3)
    left, right = sim.contact_wrench("left gel")[0], sim.contact_wrench("right gel")[0]
    assert left[2] + right[2] == pytest.approx(-MASS * G, rel=0.02)
    assert left[2] == pytest.approx(-MASS * G / 2, rel=0.05)
    assert right[0] == pytest.approx(5, rel=0.02)
    friction, limit = sim.friction_forces("right gel", "object")[0].sum(0)
    assert limit == pytest.approx(5, rel=0.1) and friction < limit / 2


@pytest.mark.parametrize("shape", ["cube", "ball"])
def test_twice_the_needed_grip_holds_and_half_drops(shape):
    needed = MASS * G / 2
    firm = gripper(shape, 2 * needed, 0.02)
    settled = hang(firm, 0.02, 0.2)
    assert abs(hang(firm, 0.02, 10) - settled) < 1e-4
    assert hang(gripper(shape, needed / 2, 0.02), 0.02, 0.3) < -0.05


@pytest.mark.parametrize("shape", ["cube", "soft"])
def test_a_gripped_object_is_carried(shape):
    sim = gripper(shape, 5.0, 0.02)
    start = sim.pose("object")[0, 2]
    for height in 0.05 * (1 - np.cos(np.linspace(0, np.pi, 30))):
        for side in ("left", "right"):
            sim.set_target(side, pose(z=height))
        step(sim)
    step(sim, count=5)
    assert sim.pose("object")[0, 2] - start == pytest.approx(0.1, abs=1e-4)
