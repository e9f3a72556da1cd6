"""The state of a GIPC gel, against the elastic layer as a peer."""

import numpy as np
import pytest
import torch
from presses import block

from tactlab import SensorSpec, Shape, SurfaceMarkersCfg, TactileData, TactileRenderer, TaximCfg
from tactlab.core.batch import Batch
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.fem.gipc_press import GipcPress
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.gel.fem.pad_mesh import gel_mesh
from tactlab.geometry.press_path import press_path
from tactlab.pipeline import Pipeline

MINI = SensorSpec.load("gelsight_mini")
BALL = Shape.ball(4e-3)


def pressed(shape, *motion, **options):
    press = GipcPress(MINI, shape, **options)
    for pose in press_path(MINI, shape, *motion):
        state = press.move(pose)
    return TactileData(Pipeline(press.batch, TaximCfg(), SurfaceMarkersCfg()), state), state


@pytest.fixture(scope="module")
def slid():
    return pressed(BALL, 1e-3, 5e-4)


def test_the_image_and_markers_are_those_of_the_elastic_layer(slid):
    data, renderer = slid[0], TactileRenderer(MINI)
    untouched = renderer.render(np.zeros((240, 320))).rgb.float()
    renderer.set_bodies([BALL])
    for pose in press_path(MINI, BALL, 1e-3, 5e-4):
        peer = renderer.render_bodies(pose[None, None])
    assert (data.rgb.float() - peer.rgb).norm() < 0.3 * (peer.rgb - untouched).norm()
    assert (data.marker_motion - peer.marker_motion).norm() < 0.4 * peer.marker_motion.norm()
    assert (data.pressure > 0).sum().item() == pytest.approx((peer.pressure > 0).sum().item(), rel=0.25)


def test_no_facet_shows(slid):
    """A facet's edge is a spike of curvature. The ball's own is 250 / m, and only its rim has more."""
    height, pitch = slid[0].height[0].double().numpy(), MINI.camera.pixel_size[0]
    curvature = np.abs(np.diff(height, 2, axis=1)) / pitch**2
    rows, columns = np.indices(curvature.shape)
    radius = np.hypot(rows - 119.5, columns - 158.5 - 5e-4 / pitch) * pitch
    assert curvature[radius < 1.5e-3] == pytest.approx(280, rel=0.15)
    assert curvature[radius > 3.2e-3].max() < 200


def test_the_traction_sums_to_the_force_and_lies_on_the_ball(slid):
    data, state = slid
    total = state.traction.sum((2, 3)) * state.cells.cell_area * torch.tensor([1, 1, -1])
    assert torch.allclose(total, data.force, atol=1e-4)
    assert ((data.contact_points()[0] - torch.tensor([5e-4, 0, 3e-3])).norm(dim=1) - 4e-3).abs().max() < 5e-5


def test_slip_spreads_over_a_sliding_contact(slid):
    sliding = pressed(block(7e-3, 5e-3, 4e-3), 4e-4, 1.5e-3, friction=0.3)[0]
    assert sliding.slip.sum() > 0.7 * (sliding.pressure > 0).sum()
    assert slid[0].slip.sum() < 0.3 * (slid[0].pressure > 0).sum()


def test_a_quadratic_motion_of_the_vertices_is_reproduced_and_carries_gradients():
    face = MeshFace(Batch(MINI), gel_mesh(MINI.gel))
    x, y, _ = face.rest.T
    moved = torch.stack([0.01 * y, 0 * x, -2 * x * x], -1)[None].requires_grad_()
    state = SolidState(face, moved, torch.zeros_like(moved))
    x, y, _ = state.rest_surface
    assert torch.allclose(state.displacement[0], torch.stack([0.01 * y, 0 * x, 2 * x * x]), atol=1e-7)
    assert torch.autograd.grad(state.height.sum(), moved)[0][..., 2].sum().item() == pytest.approx(-320 * 240, rel=1e-3)


def test_the_shear_under_a_twisted_block_carries_the_twist_and_the_force():
    data, state = pressed(block(0.01, 0.01, 0.01), 2e-4, 0.0, np.radians(3))
    x, y = map(torch.tensor, np.meshgrid(state.cells.x, state.cells.y))
    shear = data.shear_stress[0] * state.cells.cell_area
    assert data.torque[0, 2].abs() > 2e-3
    assert (x * shear[..., 1] - y * shear[..., 0]).sum().item() == pytest.approx(data.torque[0, 2].item(), rel=0.04)
    torch.testing.assert_close(shear.sum((0, 1)), data.force[0, :2], atol=1e-4, rtol=0)
