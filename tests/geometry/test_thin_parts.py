"""Features that are thinner than a cell bear their load wherever they lie, and other shapes are sampled as they are."""

import numpy as np
import pytest
import torch
import trimesh
from presses import MINI, block, cells_of, pose, renderer_of, with_gel
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec, Shape
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.geometry.body_touch import BodyTouch, ShapeSet

FLAT, DEPTH, COUNT = with_gel(dome_radii=None), 3e-4, 12
both_back_ends = pytest.mark.parametrize("numba", [True, False])


def wire(radius):
    """Along x, with its lowest line at z = 0."""
    return Shape(trimesh.creation.cylinder(radius, segment=[(-0.03, 0, radius), (0.03, 0, radius)]).triangles)


def raised(shape, height):
    return Shape(shape.triangles + np.array([0, 0, height]))


THIN = {
    "wire": wire(1.5e-4),
    "hair": wire(2e-5),
    "blade": raised(block(0.06, 1e-4, 0.01), 5e-3),
    "rib": Shape.union([raised(block(0.06, 2e-4, 1e-3), 5e-4), raised(block(0.06, 0.06, 2e-3), 1.4e-3)]),
}
POINTED = {"pin": raised(block(1e-4, 1e-4, 0.01), 5e-3), "grain": Shape(spheres=np.array([[0, 0, 1e-4, 1e-4]]))}


def scattered(turn=np.pi):
    """Poses that put z = 0 of a shape `DEPTH` into the gel, anywhere within a few cells of its centre."""
    places = np.random.default_rng(0).uniform(-1, 1, (COUNT, 3)) * [1e-3, 1e-3, turn]
    places[: COUNT // 2, 2] = 0
    return np.array([pose(x, y, -DEPTH, angle) for x, y, angle in places])


def sampled(shape, poses, numba=True, spec=FLAT, pitch=5e-4, **options):
    """The penetration with thin parts, and at the centres alone."""
    batch, cells = Batch(spec, len(poses)), Grid.with_pitch(spec.gel.size, pitch)
    batch.use_numba = numba
    shapes, ids, poses = ShapeSet(batch, [shape], **options), batch.zeros(1).int(), batch.tensor(poses)[:, None]
    penetration, owner = BodyTouch(shapes, ids, poses).sample(cells)
    assert (owner[penetration > 0] == 0).all()
    return penetration, shapes.cast(cells, ids, poses, batch.zeros(1))


@pytest.mark.parametrize("name", THIN)
def test_a_thin_line_bears_the_same_force_wherever_it_lies(name):
    renderer = renderer_of(THIN[name], spec=FLAT, num_sensors=COUNT)
    data = renderer.render_bodies(scattered(turn=0.5)[:, None])
    assert data.normal_force.min() > 0.75 * data.normal_force.max()
    loaded = (data.pressure > 0).any(1)
    assert (loaded[:, 1:] | loaded[:, :-1]).all()
    across = (data.pressure * torch.tensor(cells_of(data).y)[:, None]).sum((1, 2)) / data.pressure.sum((1, 2))
    # It moves to the nearest row, from either side of its own width.
    assert across[: COUNT // 2].tolist() == pytest.approx(scattered()[: COUNT // 2, 1], abs=2.6e-4 + 1e-4)


@both_back_ends
@pytest.mark.parametrize("name", [*THIN, *POINTED])
def test_a_thin_part_is_sampled_at_its_full_depth(name, numba):
    penetration, centres = sampled((THIN | POINTED)[name], scattered(), numba)
    assert (centres.amax((1, 2)) < 0).any()
    assert penetration.amax((1, 2)).tolist() == pytest.approx([DEPTH] * COUNT, abs=1.1e-5)
    if name in POINTED:
        assert (penetration > 0).sum((1, 2)).tolist() == [1] * COUNT


@both_back_ends
def test_a_wedge_and_a_mesh_ball_that_the_centres_resolve_are_left_alone(numba):
    edge = Rotation.from_euler("x", 45, degrees=True).apply(block(0.08, 0.04, 0.04).triangles.reshape(-1, 3))
    wedge = raised(Shape(edge.reshape(-1, 3, 3)), 0.04 / 2**0.5)
    ball = raised(Shape(trimesh.creation.icosphere(3, 4e-3).triangles), 4e-3)
    for shape in (wedge, ball):
        penetration, centres = sampled(shape, scattered(), numba)
        assert torch.equal(penetration[:, 2:-2, 2:-2], centres[:, 2:-2, 2:-2])


def test_a_hair_is_felt_all_around_a_curved_gel():
    spec = SensorSpec.load("dome")
    centre = np.array([0, 0, -spec.gel.capsule.radius])
    turns = Rotation.from_euler("xz", np.random.default_rng(0).uniform(0, [1.5, 6], (COUNT, 2)))
    poses = np.column_stack([centre + turns.apply(-centre - [0, 0, DEPTH]), turns.as_quat()])
    penetration, centres = sampled(THIN["hair"], poses, spec=spec)
    assert (centres.amax((1, 2)) < 0).any()
    assert penetration.amax((1, 2)).tolist() == pytest.approx([DEPTH] * COUNT, abs=2e-5)


@both_back_ends
def test_a_like_gel_dents_as_a_plate_at_half_its_overlap(numba):
    """Two equal domes meet in their plane of symmetry."""
    nodes = Grid((0.03, 0.03), 61, 61)
    x, y = np.meshgrid(nodes.x, nodes.y)
    points = np.stack([x, y, -MINI.gel.rest_height(x, y)], axis=-1)
    a, b, c, d = points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]
    dome = Shape(np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3))
    by_gel = sampled(dome, [pose(z=-2 * DEPTH)], numba, MINI, shares=[0.5])[0]
    by_plate = sampled(raised(block(0.1, 0.1, 0.01), 5e-3), [pose(z=-DEPTH)], numba, MINI)[0]
    assert (by_gel - by_plate).abs().max() < 1e-6
