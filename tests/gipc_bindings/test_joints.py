"""Hinges and sliders against the pendulum and the damped spring."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipk

from tactlab_gipc import Scene, Simulation

from .scenes import G, box, move, pose, step, watchman

LENGTH, THICKNESS, MASS = 0.06, 0.004, 0.02
LID = box(LENGTH, 0.04, THICKNESS)
INERTIA = MASS * (LENGTH**2 / 3 + THICKNESS**2 / 12)


def lid_scene(drop=0.0, gravity=G, **hinge):
    """A lid that reaches along x from a hinge about y, turned down by `drop`. A positive angle lowers it."""
    scene, turn = Scene(gravity=(0, 0, -gravity)), Rotation.from_rotvec([0, drop, 0])
    scene.add_kinematic("case")
    scene.add_dynamic("lid", *LID, mass=MASS, pose=[*turn.apply([LENGTH / 2, 0, 0]), *turn.as_quat()])
    scene.add_hinge("lid", "case", (0, 0, 0), (0, 1, 0), **hinge)
    return scene


def positions(sim, body, dt, count):
    seen = []
    step(sim, dt, count, watch=lambda: seen.append(sim.joint_position(body)))
    return np.array(seen)


@pytest.mark.parametrize("amplitude", [0.1, 1.0])
def test_a_lid_swings_with_the_pendulums_period(amplitude):
    dt = 1e-4
    swing = positions(Simulation(lid_scene(np.pi / 2 - amplitude)), "lid", dt, 6500)[:, 0] - amplitude
    first, second = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))[:2]
    period = 4 * np.sqrt(INERTIA / (MASS * G * LENGTH / 2)) * ellipk(np.sin(amplitude / 2) ** 2)
    print(f"off by {(second - first) * dt / period - 1:.2%}")
    assert (second - first) * dt == pytest.approx(period, rel=0.01)


def test_a_lid_rests_on_its_limit_or_its_spring_and_resets_alone():
    sim = Simulation(lid_scene(limits=(-0.2, 0.5), damping=2e-4), 4)
    torque = MASS * G * LENGTH / 2
    sim.set_joint_drive("lid", [0, torque * np.cos(0.3) / 0.3, 1, 0], 2e-4, [0, 0, -1, 0])
    seen = positions(sim, "lid", 0.02, 100)
    np.testing.assert_allclose(seen[-1], [0.5, 0.3, -0.2, 0.5], atol=1e-3)
    assert -0.201 < seen.min() < seen.max() < 0.501
    sim.reset(np.array([False, False, False, True]))
    np.testing.assert_allclose(sim.joint_position("lid"), [0.5, 0.3, -0.2, 0], atol=1e-3)


def test_a_hinge_counts_whole_turns_at_its_dampers_speed():
    sim = Simulation(lid_scene(gravity=0, damping=1e-2))
    sim.set_wrench("lid", [0, 0, 0, 0, 0.05, 0])
    seen = positions(sim, "lid", 0.01, 200)[:, 0]
    assert seen[-1] - seen[-101] == pytest.approx(5, rel=0.01)
    assert seen[-1] > 3 * np.pi


def test_a_slider_rings_down_as_a_damped_spring():
    stiffness, damping, dt, axis = 50.0, 0.2, 5e-5, np.array([1, 2, -2]) / 3
    scene = Scene()
    scene.add_static("rail", pose=pose(0.3, turn=(0.4, 0.2, 0)))
    scene.add_dynamic("block", *LID, mass=MASS, pose=pose(0.1, 0.2, turn=(0, 0.3, 1)))
    scene.add_slider("block", "rail", axis, stiffness=stiffness, damping=damping)
    sim = Simulation(scene)
    start, seen, time = sim.pose("block")[0], positions(sim, "block", dt, 4000)[:, 0], dt * np.arange(1, 4001)
    rest, decay = MASS * G * 2 / 3 / stiffness, damping / (2 * MASS)
    rate = np.sqrt(stiffness / MASS - decay**2)
    expected = rest * (1 - np.exp(-decay * time) * (np.cos(rate * time) + decay / rate * np.sin(rate * time)))
    np.testing.assert_allclose(seen, expected, atol=0.01 * rest)
    np.testing.assert_allclose(sim.pose("block")[0], start + np.pad(seen[-1] * axis, (0, 4)), atol=1e-5)


def test_a_chain_follows_its_moving_base_and_stays_joined():
    scene = Scene()
    scene.add_kinematic("base")
    for link in range(3):
        scene.add_dynamic(f"link{link}", *box(0.05, 0.01, 0.01), mass=MASS, pose=pose(0.06 * link + 0.03))
    for link in reversed(range(3)):
        scene.add_hinge(f"link{link}", f"link{link - 1}" if link else "base", (0.06 * link, 0, 0), (0, 1, 0))
    sim = Simulation(scene)
    move(sim, "base", (0.05, 0.05, 0), 60, watch=watchman(sim, **{f"link{link}": LID[1] for link in range(3)}))
    ends = [[0.05, 0.05, 0]]
    for link in range(3):
        place = sim.pose(f"link{link}")[0]
        ends += list(place[:3] + Rotation.from_quat(place[3:]).apply([[-0.03, 0, 0], [0.03, 0, 0]]))
    np.testing.assert_allclose(ends[0:6:2], ends[1:6:2], atol=1e-5)
    assert ends[-1][2] < -0.1


def test_a_falling_lid_stops_on_its_case():
    scene, case = lid_scene(-1.0), box(0.05, 0.04, 0.02)
    scene.add_static("walls", *case, pose=pose(0.035, z=-0.012))
    sim = Simulation(scene)
    step(sim, 0.01, 40, watch=watchman(sim, lid=LID[1], walls=case[1]))
    assert sim.joint_position("lid")[0] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda scene: scene.add_hinge("lid", "case", (0, 0, 0), (0, 1, 0)), "already hangs"),
        (lambda scene: scene.add_slider("case", "lid", (0, 1, 0)), "needs a dynamic"),
        (lambda scene: scene.add_slider("knob", "knob", (0, 1, 0)), "loop"),
        (lambda scene: scene.add_slider("knob", "lid", (0, 0, 0)), "axis"),
        (lambda scene: scene.add_slider("knob", "lid", (0, 0, 1), limits=(0.1, 1)), "either side"),
        (lambda scene: scene.add_slider("knob", "lid", (0, 0, 1), damping=-1), "zero or more"),
        (lambda scene: Simulation(scene).joint_position("knob"), "no joint"),
    ],
)
def test_bad_joints_are_refused(call, message):
    scene = lid_scene()
    scene.add_dynamic("knob", mass=0.01, inertia=1e-6 * np.eye(3))
    with pytest.raises(ValueError, match=message):
        call(scene)
