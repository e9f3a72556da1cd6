"""The adjoint against central differences of whole trajectories."""

import gc

import numpy as np
import psutil
import pytest
import torch

from tactlab_gipc import Material, Scene, Settings, Simulation, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

from .scenes import GAP, PAD, ball, box, gel_scene, lowest, pose, press_scene, table

TIGHT = Settings(tolerance=1e-10)
STEPS = 20


def assert_gradients(run, nudge=1e-4, **inputs):
    """`inputs` holds (value, scale) by name. Each is tried along a seeded direction, for each of `run`'s outputs."""
    rng = np.random.default_rng(0)
    values = {name: torch.tensor(value, dtype=torch.float64, requires_grad=True) for name, (value, _) in inputs.items()}
    outputs = run(**values)
    weights = [torch.tensor(rng.uniform(0.5, 1.5, output.shape)) for output in outputs]

    def losses(outputs):
        return [(weight * output).sum() for weight, output in zip(weights, outputs, strict=True)]

    slopes = [torch.autograd.grad(loss, list(values.values()), retain_graph=True) for loss in losses(outputs)]
    for index, (name, (value, scale)) in enumerate(inputs.items()):
        direction = torch.tensor(rng.uniform(0.5, 1.5, np.shape(value)) * np.asarray(scale))
        with torch.no_grad():
            up, down = (losses(run(**values | {name: values[name] + h * direction})) for h in (nudge, -nudge))
        expected = (np.array(up) - np.array(down)) / (2 * nudge)
        found = np.array([(slope[index] * direction).sum() for slope in slopes])
        print(f"{name}: off by {np.abs(found / expected - 1).max():.1e}")
        np.testing.assert_allclose(found, expected, rtol=0.01, err_msg=name)


def advance(sim, dt=0.02):
    assert sim.step(dt).converged.all()


@pytest.mark.parametrize(
    ("slide", "slides", "skin"),
    [(0, False, False), (1e-4, False, False), (2e-3, True, False), (2e-3, True, True)],
    ids=["press", "stick", "slide", "skin"],
)
def test_a_ball_on_a_gel(slide, slides, skin):
    scene, mesh = press_scene(friction=0.5, skin=skin)
    sim = DifferentiableSimulation(scene, settings=TIGHT)
    corners = np.array([[3e-4, 2e-4, 0], [3e-4, 2e-4, -8e-4], [3e-4 + slide, 2e-4, -8e-4]])
    down = STEPS // 2 if slide else STEPS
    line = np.vstack([np.linspace(*corners[:2], down + 1)[1:], np.linspace(*corners[1:], STEPS - down + 1)[1:]])

    def run(modulus, ratio, friction, path):
        sim.reset()
        sim.set_material("gel", Material(modulus, ratio))
        sim.set_friction("gel", friction)
        wrenches = []
        for target in path:
            sim.set_target("ball", target)
            advance(sim)
            wrenches.append(sim.contact_wrench("gel"))
        force = wrenches[-1][0, :3].detach()
        assert (force[:2].norm() > 0.45 * -force[2]) == slides
        return sim.vertices("gel") - torch.tensor(mesh.vertices), *torch.stack(wrenches).split(3, dim=2)

    path = np.array([pose(*position) for position in line])
    scale = [1e-4] * 3 + [0.01] * 4
    assert_gradients(run, modulus=(4e5, 4e5), ratio=(0.46, 0.1), friction=(0.5, 1), path=(path, scale))


@pytest.mark.parametrize("mode", ["min", "multiply", "max"])
def test_each_friction_combine_mode(mode):
    scene = Scene()
    scene.add_dynamic("block", *box(0.02, 0.018, 0.01), mass=0.03, pose=pose(z=0.00503))
    scene.add_static("table", *table())
    sim = DifferentiableSimulation(scene, settings=Settings(5e-5, tolerance=1e-10))
    sim.plain.set_friction_combine_mode("table", mode)

    def run(friction):
        sim.reset(velocities={"block": [0.3, 0, 0, 0, 0, 0]})
        sim.set_friction("block", friction[0])
        sim.set_friction("table", friction[1])
        for _ in range(8):
            advance(sim, 0.005)
        return [sim.pose("block")[:, 0]]

    assert_gradients(run, friction=([0.5, 0.3], [1, -2]))


@pytest.mark.parametrize("hardening", [1e3, 5e4])
def test_a_ball_dents_a_plastic_slab_and_leaves(hardening):
    scene, mesh = press_scene(material=Material(4e5, 0.35, yield_stress=2e4), friction=0.3)
    sim = DifferentiableSimulation(scene, settings=TIGHT)
    depths = np.r_[np.linspace(1e-4, 1e-3, 8), np.linspace(9e-4, 0, 4)]

    def run(modulus, ratio, stress, hardening, path):
        sim.reset()
        sim.set_material("gel", Material(modulus, ratio, yield_stress=stress, hardening_modulus=hardening))
        wrenches = []
        for target in path:
            sim.set_target("ball", target)
            advance(sim)
            wrenches.append(sim.contact_wrench("gel")[:, :3])
        assert sim.plain.plastic_state("gel")[..., 9].max() > 0.05
        return (sim.vertices("gel") - torch.tensor(mesh.vertices)).square(), torch.stack(wrenches)

    path = np.array([pose(3e-4, 2e-4, -depth) for depth in depths])
    material = {"modulus": (4e5, 4e5), "ratio": (0.35, 0.1), "stress": (2e4, 2e4), "hardening": (hardening, 1e4)}
    assert_gradients(run, **material, path=(path, [1e-4] * 3 + [0.01] * 4))


def test_a_cable_is_dragged_over_a_gel_and_another_cable():
    scene, _ = gel_scene(gravity=9.81, friction=0.4)
    along = np.linspace(-0.02, 0.02, 9)[:, None]
    line = along * [1, 0.1, 0] + [0, 0, 0.0011]
    scene.add_cable("cable", line, 0.001, Material(1e7), friction=0.4)
    scene.add_cable("load", along * [0.1, 0.5, 0], 0.002, Material(1e7), friction=0.4, pose=pose(0.002, z=0.0042))
    scene.add_kinematic("hand", pose=pose(*line[0]))
    scene.add_static("wall")
    scene.attach("end", "cable", [0], "hand")
    scene.attach("root", "load", [0], "wall")
    sim = DifferentiableSimulation(scene, settings=Settings(tolerance=1e-10, stick_speed=1e-3))

    def run(modulus, density, friction, goal):
        sim.reset()
        sim.set_material("cable", Material(modulus, density=density))
        sim.set_friction("cable", friction)
        for share in np.linspace(0, 1, 12):
            sim.set_target("hand", torch.tensor(pose(*line[0])) + share * torch.cat([goal, torch.zeros(4)]))
            advance(sim)
        assert sim.plain.contact_wrench("cable", "load").any()
        return sim.vertices("cable"), sim.contact_wrench("gel")[:, :3]

    goal = ([-0.002, 0.001, -0.001], 1e-3)
    assert_gradients(run, modulus=(1e7, 1e7), density=(1100, 1000), friction=(0.4, 1), goal=goal)


def test_a_ball_pushes_a_lid_with_a_slider_on_it():
    scene = Scene()
    scene.add_kinematic("base")
    scene.add_dynamic("lid", *box(0.04, 0.02, 0.004), mass=0.02, pose=pose(0.02), friction=0.3)
    scene.add_dynamic("latch", mass=0.01, inertia=1e-6 * np.eye(3), pose=pose(0.02, 0.01, 0.01))
    scene.add_dynamic("ball", *ball(0.004), mass=0.002, pose=pose(0.03, 0.002, -0.0061), friction=0.3, gravity=False)
    scene.add_hinge("lid", "base", (0, 0, 0), (0.1, -1, 0), limits=(0, 2))
    scene.add_slider("latch", "lid", (1, 0.2, 0))
    sim = DifferentiableSimulation(scene, settings=Settings(5e-5, tolerance=1e-10))
    sim.plain.set_drive("ball", np.diag([500, 500, 500, 1, 1, 1]))

    def run(hinge, slider, push, base):
        sim.reset()
        sim.set_joint_drive("lid", *hinge)
        sim.set_joint_drive("latch", *slider)
        readings = []
        for share in np.linspace(0, 1, 12):
            sim.set_target("ball", torch.tensor(pose(0.03, 0.002, -0.0061)) + share * push * torch.eye(7)[2])
            sim.set_target("base", torch.tensor(pose()) + share * base)
            advance(sim)
            readings.append([sim.joint_position("lid"), sim.joint_position("latch"), sim.contact_wrench("ball")[:, 2]])
        assert sim.plain.joint_position("lid") > 0.2
        return [torch.stack(series) for series in zip(*readings, strict=True)]

    hinge, slider = ([0.01, 1e-3, -0.2], [0.01, 1e-3, 0.2]), ([20, 0.5, 0.002], [20, 0.5, 0.002])
    assert_gradients(run, hinge=hinge, slider=slider, push=(0.01, 0.01), base=(np.zeros(7), [1e-3] * 3 + [0.01] * 4))


def test_a_driven_finger_drags_a_free_block():
    """A gel on a dynamic link, rigid against rigid, loads, a drive, and static friction that differs from dynamic."""
    mesh, scene = pad_mesh((0.012, 0.012, 0.003), (4, 4, 1), lambda x, y: -15 * (x**2 + y**2)), Scene()
    above = pose(0.0005, 0.0003, 0.0101, (np.pi, 0, 0))
    scene.add_soft("gel", mesh, Material(2e5, 0.4), pose=above, self_contact=False)
    scene.add_dynamic("link", mass=0.02, inertia=1e-6 * np.eye(3), center_of_mass=(0, 0.001, -0.004), pose=above)
    scene.attach("base", "gel", lowest(mesh), "link")
    scene.add_dynamic("block", *box(0.02, 0.018, 0.01), mass=0.03, pose=pose(z=0.00503), friction=0.4)
    scene.add_static("table", *table(), friction=0.2, dynamic_friction=0.1)
    sim = DifferentiableSimulation(scene, settings=Settings(5e-5, tolerance=1e-10, stick_speed=1e-3))
    sim.plain.set_drive("link", np.diag([2e3, 2e3, 2e3, 1, 2, 3]))

    def run(start, block, velocity, goal, wrench, static, dynamic):
        sim.reset(poses={"link": start, "block": block}, velocities={"block": velocity})
        sim.set_friction("table", static, dynamic)
        sim.set_wrench("block", wrench)
        readings = []
        for share in np.linspace(0, 1, STEPS):
            sim.set_target("link", start + share * (goal - start))
            advance(sim, 0.005)
            readings.append((sim.pose("block"), sim.pose("link")[:, :3], sim.contact_wrench("gel")))
        return [torch.stack(series) for series in zip(*readings, strict=True)]

    shift = [1e-4] * 3 + [0.001] * 4
    assert_gradients(
        run,
        start=(above, shift),
        block=(pose(z=0.00503, turn=(0, 0, 0.2)), shift),
        velocity=([0.01, 0, 0, 0, 0, 0.5], [0.01] * 3 + [1] * 3),
        goal=(above + np.array([0.002, 0, -0.001, 0, 0.05, 0.02, 0]), shift),
        wrench=([0.01, 0, 0, 0, 0, 1e-4], [0.01] * 3 + [1e-4] * 3),
        static=(0.2, 1),
        dynamic=(0.1, 1),
    )


def test_a_soft_block_thrown_onto_a_gel():
    block = pad_mesh((0.008, 0.008, 0.004), (2, 2, 1))
    scene, _ = gel_scene(pad_mesh(PAD, (4, 4, 1)), gravity=9.81, friction=0.3)
    scene.add_soft("block", block, Material(2e4), pose=pose(0.001, 0.0007, 0.0045, (0.05, 0.02, 0.3)), friction=0.3)
    sim = DifferentiableSimulation(scene, settings=Settings(1e-4, tolerance=1e-9, stick_speed=1e-3))
    start = sim.plain.vertices("block")[0]

    def run(vertices, velocities, modulus, density):
        sim.reset(vertices={"block": vertices}, vertex_velocities={"block": velocities})
        sim.set_material("block", Material(modulus, 0.3, density))
        for _ in range(STEPS):
            advance(sim, 0.001)
        return sim.vertices("block"), sim.vertex_velocities("block")

    thrown = np.tile([0.1, 0, -0.05], (len(start), 1))
    assert_gradients(
        run, 1e-3, vertices=(start, 1e-4), velocities=(thrown, 0.01), modulus=(2e4, 2e4), density=(1e3, 1e3)
    )


def test_the_default_tolerance_is_tight_enough():
    """Friction's gradient on a fine mesh is the most sensitive."""
    scene, _ = press_scene(pad_mesh(PAD, (20, 16, 3)))
    slopes = []
    for settings in (Settings(), TIGHT):
        sim, friction = DifferentiableSimulation(scene, settings=settings), torch.tensor(1.0, requires_grad=True)
        sim.set_friction("gel", friction)
        loss = 0
        for travel in np.linspace(1e-4, 2e-3, STEPS):
            sim.set_target("ball", pose(x=max(travel - 1e-3, 0), z=-min(travel, 1e-3)))
            advance(sim)
            loss = loss + sim.contact_wrench("gel")[0, :3].square().sum()
        slopes.append(torch.autograd.grad(loss, friction)[0].item())
    assert slopes[0] == pytest.approx(slopes[1], rel=0.002)


def press(sim, depth, steps=4):
    sim.reset()
    for share in np.linspace(0, 1, steps + 1)[1:]:
        sim.set_target("ball", torch.tensor(pose()) - share * depth[..., None] * torch.eye(7)[2])
        advance(sim)
    return sim.contact_wrench("gel")


def test_values_equal_the_plain_solver_and_environments_are_apart():
    scene, depths = press_scene()[0], torch.tensor([4e-4, 8e-4], dtype=torch.float64, requires_grad=True)
    wrenches = press(DifferentiableSimulation(scene, 2), depths)
    plain = Simulation(scene, 2)
    np.testing.assert_allclose(wrenches.detach(), press(plain, depths.detach()), rtol=1e-3, atol=1e-6)
    wrenches[1, 2].backward()
    alone = depths[1].detach().requires_grad_()
    press(DifferentiableSimulation(scene), alone)[0, 2].backward()
    assert depths.grad.tolist() == [0, alone.grad.item()]


def test_what_has_no_gradient_says_so():
    scene = press_scene()[0]
    scene.add_static("wall")
    sim = DifferentiableSimulation(scene)
    with pytest.raises(ValueError, match="'wall' is static"):
        sim.reset(poses={"wall": torch.tensor(pose(), requires_grad=True)})
    sim.set_target("ball", pose(z=GAP, turn=(0, 0, 1)))
    with pytest.raises(ValueError, match=r"0\.3 rad"):
        sim.step(0.02)


@pytest.mark.long
def test_finished_trajectories_are_freed():
    sim = DifferentiableSimulation(press_scene()[0])

    def resident_after(count):
        for _ in range(count):
            press(sim, torch.tensor(5e-4, requires_grad=True), STEPS)[0, 2].backward()
        gc.collect()
        return psutil.Process().memory_info().rss

    before = resident_after(5)
    assert resident_after(50) - before < 5e6
