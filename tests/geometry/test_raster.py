import numpy as np
import pytest
import torch
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from presses import MINI, block, pose, renderer_of
from scipy.spatial.transform import Rotation

from tactlab import Shape, TactLabError
from tactlab.core.batch import Batch
from tactlab.geometry.body_touch import ShapeSet
from tactlab.geometry.touch import NOTHING


def cast(shapes, poses, numba=True):
    batch = Batch(MINI, resolution=(70, 50))
    batch.use_numba = numba
    ids, owner = torch.arange(len(shapes)).int()[None], batch.empty(*batch.pixels.shape, dtype=torch.int8)
    depth = ShapeSet(batch, shapes).cast(batch.pixels, ids, batch.tensor([poses]), batch.zeros(len(shapes)), owner)
    return depth[0].numpy(), owner[0].numpy(), batch.pixels


@given(st.integers(0, 10_000))
def test_rasteriser_equals_ray_caster_on_triangle_soup(seed):
    random = np.random.default_rng(seed)
    shapes = [Shape(random.normal(0, 6e-3, (70, 1, 3)) + random.normal(0, 3e-3, (70, 3, 3))), Shape.ball(5e-3)]
    poses = [[*random.normal(0, 3e-3, 3), *Rotation.random(rng=random).as_quat()] for _ in shapes]
    (fast, fast_owner, _), (plain, plain_owner, _) = cast(shapes, poses), cast(shapes, poses, numba=False)
    assert (np.abs(fast - plain) > 2e-6).sum() <= 3  # A pixel's centre may lie on an edge.
    assert (fast_owner != plain_owner).sum() <= 3


@given(st.integers(0, 10_000))
def test_a_convex_mesh_has_no_cracks_and_the_depth_of_its_planes(seed):
    random = np.random.default_rng(seed)
    hull = trimesh.convex.convex_hull(random.normal(0, 4e-3, (60, 3)) - [0, 0, 8e-3])
    depth, _, pixels = cast([Shape(hull.triangles)], [pose()])
    x, y = np.meshgrid(pixels.x, pixels.y)
    normals, offsets = hull.face_normals, (hull.face_normals * hull.triangles[:, 0]).sum(1)
    z = (offsets - x[..., None] * normals[:, 0] - y[..., None] * normals[:, 1]) / normals[:, 2]
    low, high = z[..., normals[:, 2] < 0].max(-1), z[..., normals[:, 2] > 0].min(-1)
    inside = low < high - 1e-5
    assert depth[inside] == pytest.approx((MINI.gel.rest_height(x, y) - low)[inside], abs=1e-6)
    assert (depth[low > high + 1e-5] == NOTHING).all()


@pytest.mark.parametrize("numba", [True, False])
def test_a_surface_behind_the_case_is_not_felt(numba):
    depth, owner, _ = cast([block(0.1, 0.1, 0.01)], [pose(z=-0.05)], numba)
    assert (depth == NOTHING).all()
    assert (owner == -1).all()


def test_a_rolling_wheel_stands_still_where_it_touches():
    before, after = (pose(x, z=0.01, turn=x / 0.01, axis=(0, 1, 0)) for x in (-1e-3, 1e-3))
    renderer = renderer_of(Shape.ball(0.01), resolution=(8, 6))
    motion = [renderer.render_bodies([at])._state.problem.motion for at in (before, after)][-1]
    assert motion[0, 0].tolist() == pytest.approx([0, 0, 0, 0, 0.2, 0], abs=1e-6)


@pytest.mark.parametrize("faces", [[[0, 1, 3]], [[0, 1, -1]], [[0.0, 1.0, 2.0]], [[0, 1]]])
def test_bad_faces_are_refused(faces):
    with pytest.raises(TactLabError):
        Shape.mesh(np.eye(3), faces)
