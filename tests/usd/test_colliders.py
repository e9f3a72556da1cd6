import numpy as np
import pytest
import trimesh
from pxr import Usd, UsdGeom, UsdPhysics

from tactlab.usd.colliders import collision_shape
from tactlab.usd.prims import Pose, add_box, add_mesh, make_body, place
from tactlab.usd.surfaces import own_prims, surface_prims, world_matrix

RING, GREY = trimesh.creation.annulus(0.01, 0.02, 0.004), (0.5, 0.5, 0.5)
OFFSET = np.array([0.1, 0.0, 0.0])


@pytest.fixture
def root():
    stage = Usd.Stage.CreateInMemory()
    prim = UsdGeom.Xform.Define(stage, "/thing").GetPrim()
    place(prim, Pose((1, 2, 3), (0.6, 0, 0, 0.8)))
    yield prim


def collider_of(root):
    prims = own_prims(root)[0]
    return collision_shape(prims, surface_prims(prims), world_matrix(root))


def add_ring(root, approximation):
    ring = add_mesh(root, "ring", RING.vertices, RING.faces, GREY)
    place(ring, Pose(tuple(OFFSET)))
    UsdPhysics.CollisionAPI.Apply(ring)
    UsdPhysics.MeshCollisionAPI.Apply(ring).CreateApproximationAttr(approximation)


@pytest.mark.parametrize(
    ("approximation", "volume"),
    [("convexHull", np.pi * 0.02**2 * 0.004), ("none", np.pi * 0.02**2 * 0.004), ("boundingCube", 0.04**2 * 0.004)],
)
def test_an_approximation_closes_a_moving_rings_hole(root, approximation, volume):
    add_ring(make_body(root, 0.1), approximation)
    shape = collider_of(root)
    assert shape.bounds == pytest.approx(RING.bounds + OFFSET, abs=1e-6)
    # The tetrahedra from an inner point to the faces fill a convex shape once.
    assert np.abs(np.linalg.det(shape.triangles - OFFSET)).sum() / 6 == pytest.approx(volume, rel=0.01)


def test_a_bounding_sphere_holds_the_mesh(root):
    add_ring(make_body(root, 0.1), "boundingSphere")
    assert collider_of(root).spheres[0] == pytest.approx([*OFFSET, np.hypot(0.02, 0.002)], abs=1e-6)


@pytest.mark.parametrize(("approximation", "moves"), [("sdf", True), ("none", False)])
def test_a_mesh_that_collides_as_it_is_drawn_has_no_other_shape(root, approximation, moves):
    add_ring(make_body(root, 0.1) if moves else root, approximation)
    assert collider_of(root) is None


def test_a_hidden_collider_is_its_own_shape(root):
    add_box(make_body(root, 0.1), "drawn", (0.01, 0.01, 0.01), Pose(), GREY)
    add_box(root, "hidden", (0.02, 0.04, 0.06), Pose(), collides=True)
    assert collider_of(root).bounds[1] == pytest.approx([0.01, 0.02, 0.03])
