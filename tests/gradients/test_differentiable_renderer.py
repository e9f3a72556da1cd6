"""The differentiable pipeline against the plain one, and its gradients against central differences."""

import numpy as np
import pytest
import torch
import trimesh
from scipy.spatial.transform import Rotation

from tactlab import (
    DifferentiableRenderer,
    ElasticLayerCfg,
    FotsCfg,
    MlpOpticsCfg,
    PyramidCfg,
    Shape,
    SurfaceMarkersCfg,
    TactileRenderer,
    TactLabError,
    TaximCfg,
)

SIZE = (160, 120)
_sphere = trimesh.creation.icosphere(5)
EGG = Shape(_sphere.triangles * [0.009, 0.004, 0.005] + [0, 0, 0.0041])
BLOCK = Shape(trimesh.creation.box((0.007, 0.005, 0.0088)).triangles + np.array([0, 0, 0.0041]))
POSE = np.array([0.002, -0.001, 0.0, *Rotation.from_rotvec([0.05, 0.1, 0.4]).as_quat()])


@pytest.mark.parametrize(
    "models",
    [
        {"optics": TaximCfg(shadows=True), "markers": SurfaceMarkersCfg(draw=True)},
        {"optics": MlpOpticsCfg(), "markers": FotsCfg(), "gel": PyramidCfg()},
    ],
    ids=["taxim", "mlp"],
)
def test_values_are_the_plain_renderer_s(models):
    plain = TactileRenderer("gelsight_mini", 1, SIZE, friction=0, **models)
    plain.set_bodies([EGG])
    expected = plain.render_bodies(POSE[None, None])
    renderer = DifferentiableRenderer("gelsight_mini", 1, SIZE, **models)
    pose = torch.tensor(POSE, requires_grad=True)
    state = renderer.press(EGG, pose)
    image, markers = renderer.image(state), renderer.marker_motion(state)
    torch.testing.assert_close(state.height, expected.height, atol=1e-6, rtol=0)
    torch.testing.assert_close(state.force, expected.force)
    assert (image - expected.rgb).abs().mean() < 0.5
    if isinstance(models["markers"], SurfaceMarkersCfg):
        torch.testing.assert_close(markers, expected.marker_motion, atol=0.01, rtol=0)
    (image.square().mean() + markers.square().mean()).backward()
    assert pose.grad.isfinite().all() and pose.grad.all()


def test_image_and_markers_follow_the_surface():
    renderer = DifferentiableRenderer("gelsight_mini_markers", 1, SIZE)
    rest = renderer.press(EGG, POSE).displacement
    other = renderer.press(EGG, POSE + np.array([5e-4, 5e-4, -2e-4, 0, 0, 0, 0])).displacement

    def losses(share):
        states = renderer.surface(displacement=rest + share * (other - rest)), renderer.surface(displacement=other)
        return torch.stack([torch.sub(*map(see, states)).double().square().mean() for see in outputs])

    outputs = renderer.image, renderer.marker_motion
    found = torch.autograd.functional.jacobian(losses, torch.tensor(0.2))
    np.testing.assert_allclose(found, (losses(0.21) - losses(0.19)) / 0.02, rtol=0.01)


def moved(twist):
    """POSE after a shift [mm] and a small turn [0.1 rad]."""
    vector, scalar, half = torch.tensor(POSE[3:6]), POSE[6], twist[3:] / 20
    turned = [vector + scalar * half + torch.linalg.cross(half, vector), scalar - (half @ vector)[None]]
    return torch.cat([torch.tensor(POSE[:3]) + twist[:3] / 1e3, *turned])


@pytest.mark.parametrize(("shape", "tolerance"), [(EGG, 0.01), (BLOCK, 0.05)], ids=["smooth", "sharp"])
def test_the_surface_follows_the_pose(shape, tolerance):
    """Shifts span one cell, over which the grid's ripple cancels. A sharp edge's differences stay rough."""
    renderer = DifferentiableRenderer("gelsight_mini", 1, gel=ElasticLayerCfg(cell_size=2.5e-4))
    goal = renderer.press(shape, moved(torch.tensor([1, 0.7, -0.2, 0.3, -0.3, 3], dtype=torch.float64)))

    def losses(twist):
        state = renderer.press(shape, moved(twist))
        markers = renderer.marker_motion(state) - renderer.marker_motion(goal)
        return torch.stack([(state.height - goal.height).square().mean(), markers.square().mean(), state.force[0, 2]])

    found = torch.autograd.functional.jacobian(losses, torch.zeros(6, dtype=torch.float64))
    nudges = torch.diag(torch.tensor([0.125, 0.125, 0.02, 0.1, 0.1, 0.3], dtype=torch.float64))
    expected = torch.stack([(losses(nudge) - losses(-nudge)) / (2 * nudge.sum()) for nudge in nudges], dim=1)
    errors = (found - expected).norm(dim=1) / expected.norm(dim=1)
    print(errors)
    assert (errors < tolerance).all()


def test_an_untouched_gel_has_a_zero_gradient():
    renderer = DifferentiableRenderer("gelsight_mini", 2, (40, 30))
    poses = torch.tensor(np.array([POSE, POSE + np.eye(7)[2]]), requires_grad=True)
    renderer.image(renderer.press(EGG, poses)).sum().backward()
    assert poses.grad[0].any() and not poses.grad[1].any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.press(EGG, POSE[:6]), r"shape \(1, 7\)"),
        (lambda r: r.press(EGG, POSE * np.nan), "NaN"),
        (lambda r: r.press(EGG, np.zeros(7)), "unit quaternion"),
        (lambda r: r.surface(), "needs a height"),
        (lambda r: r.marker_motion(r.surface(torch.zeros(30, 40))), "displacement"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(TactLabError, match=words):
        call(DifferentiableRenderer("gelsight_mini", 1, (40, 30)))
