"""Turning a sensor's gel and rigid shapes into bodies of the GIPC solver, for everything that simulates with it."""

import numpy as np
import trimesh

from tactlab.core.face import face_frames, locate
from tactlab.core.gel_spec import GelSpec
from tactlab.gel.fem.face_fields import face_vertices
from tactlab.gel.fem.pad_mesh import base_vertices
from tactlab.geometry.shapes import Shape
from tactlab_gipc import Material, Scene, TetMesh

MAX_POISSON_RATIO = 0.46
"""A mesh of a few layers is too stiff in a deep press. This much compressibility offsets that on the GelSight Mini."""
SPHERE_ERROR = 5e-6
"""How far a sphere's triangles may fall short of it [m]."""


def gel_material(gel: GelSpec, scale: float | np.ndarray = 1.0) -> Material:
    """Return the solver's material for a gel: its shear modulus times `scale`, with a capped Poisson's ratio."""
    ratio = min(gel.poisson_ratio, MAX_POISSON_RATIO)
    return Material(2 * gel.shear_modulus * (1 + ratio) * scale, ratio)


def contact_distance(gel: GelSpec) -> float:
    """Return the gap [m] within which the solver's bodies repel each other, for a gel of this size."""
    return 1e-3 * (2 * gel.capsule.radius if gel.capsule else float(np.hypot(*gel.size)))


def add_gel(
    scene: Scene,
    name: str,
    gel: GelSpec,
    mesh: TetMesh,
    parent: str,
    *,
    friction: float | None = None,
    attached: np.ndarray | None = None,
) -> np.ndarray:
    """Add a gel, bonded under the same name to a rigid body at the origin, and return its vertices at rest [m].

    It is made thinner by the contact distance, so that force begins where an object reaches the true face.

    Args:
        attached: The vertices to bond. None is those on the plate.
    """
    vertices = mesh.vertices.copy()
    x, y, depth = locate(gel, vertices)
    share = 1 - (depth if gel.capsule else -vertices[:, 2]) / gel.thickness
    vertices += contact_distance(gel) * share[:, None] * face_frames(gel, x, y)[:, 2]
    friction = gel.friction if friction is None else friction
    solid, skin = TetMesh(vertices, mesh.tets), face_vertices(gel, mesh)[0]
    scene.add_soft(name, solid, gel_material(gel), friction=friction, gravity=False, self_contact=False, skin=skin)
    scene.attach(name, name, base_vertices(gel, mesh) if attached is None else attached, parent)
    return vertices


def surface_of(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Triangulate a shape, spheres included. Return vertices [m], shape (V, 3), and triangles, shape (F, 3)."""
    parts = [shape.triangles]
    for *centre, radius in shape.spheres:
        # An icosahedron's faces lie up to 0.29 radii inside once subdivided, and each subdivision quarters that.
        level = int(np.clip(np.ceil(np.log(0.29 * radius / SPHERE_ERROR) / np.log(4)), 2, 5))
        parts.append(trimesh.creation.icosphere(level, radius).triangles + centre)
    vertices, corners = np.unique(np.concatenate(parts).reshape(-1, 3).round(9), axis=0, return_inverse=True)
    return vertices, corners.reshape(-1, 3)
