"""From the gel's material and the object's path, through the solver, to markers and pixels."""

import numpy as np
import torch
import trimesh

from tactlab import DifferentiableRenderer
from tactlab_gipc import Material, Scene, Settings, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation


def test_markers_and_image_over_a_press_and_slide():
    mesh, ball = pad_mesh((0.02525, 0.02075, 0.004), (10, 8, 2)), trimesh.creation.icosphere(2, 0.004)
    scene = Scene(gravity=(0, 0, 0))
    scene.add_soft("gel", mesh, Material(4e5), self_contact=False)
    scene.add_static("case")
    scene.attach("base", "gel", np.flatnonzero(mesh.vertices[:, 2] < -0.0039), "case")
    scene.add_kinematic("ball", ball.vertices, ball.faces, pose=(3e-4, 2e-4, 0.0041, 0, 0, 0, 1), friction=0.4)
    sim = DifferentiableSimulation(scene, settings=Settings(tolerance=1e-9))
    renderer = DifferentiableRenderer("gelsight_mini", resolution=(160, 120))
    untouched = renderer.image(renderer.deformed(mesh, mesh.vertices))

    def losses(values):
        ratio, friction, depth = values
        sim.reset()
        sim.set_material("gel", Material(4e5, ratio))
        sim.set_friction("gel", friction)
        for step in range(1, 21):
            place = torch.tensor([3e-4 + 1.5e-4 * max(step - 10, 0), 2e-4, 0.004, 0, 0, 0, 1])
            sim.set_target("ball", place - 1e-3 * depth * min(step / 10, 1) * torch.eye(7, dtype=torch.float64)[2])
            assert sim.step(0.02).converged.all()
        state = renderer.deformed(mesh, sim.vertices("gel"))
        seen = renderer.marker_motion(state), renderer.image(state) - untouched
        return torch.stack([part.double().square().mean() for part in seen])

    values = torch.tensor([0.45, 0.4, 0.8], dtype=torch.float64)
    found = torch.autograd.functional.jacobian(losses, values)
    nudges = 1e-3 * torch.eye(3)
    expected = torch.stack([(losses(values + nudge) - losses(values - nudge)) / 2e-3 for nudge in nudges], dim=1)
    print(found / expected)
    np.testing.assert_allclose(found, expected, rtol=0.01)
