"""Warning `tactlab attach`'s user of a gel that lies inside a collider, where no object could reach it."""

from collections.abc import Collection

import numpy as np
from pxr import Gf, Usd
from scipy.spatial import ConvexHull, QhullError

from tactlab.usd.attachments import is_near
from tactlab.usd.links import all_prims, body_above, welded_to
from tactlab.usd.surfaces import collider_prims, shape_of

CONVEX = ("none", "convexHull", "meshSimplification")
"""PhysX takes a moving body's mesh as its hull under these approximations."""


def overlap_warnings(name: str, points: np.ndarray, holder: Usd.Prim, own: Collection[Usd.Prim | None]) -> list[str]:
    """Return a warning for each body or fixed collider that has some of a gel inside it.

    Args:
        name: Of the gel.
        points: Spread through the gel, in the world, shape (P, 3).
        holder: The body that carries it.
        own: The bodies and colliders that don't count, such as its case.
    """
    buried: dict[Usd.Prim, np.ndarray] = {}
    for collider in collider_prims(list(all_prims(holder.GetStage()))):
        owner = body_above(collider) or collider
        if owner not in own and collider not in own and (inside := _inside(collider, points)).any():
            buried[owner] = inside | buried.get(owner, False)
    welded, lines = welded_to(holder), []
    for owner, inside in buried.items():
        label = "/".join(str(owner.GetPath()).split("/")[-2 if owner.GetName() in ("case", "gel") else -1 :])
        start = f"{inside.mean():.0%} of the gel of {name} is"
        if owner in welded or not body_above(owner):
            lines.append(f"{start} buried in the collider of {label}, where nothing can touch it. Move it out.")
        else:
            lines.append(f"{start} inside {label} in the file's pose. Start from joint positions that keep them apart.")
    return lines


def _inside(collider: Usd.Prim, points: np.ndarray) -> np.ndarray:
    shape, approximation = shape_of([collider], Gf.Matrix4d(1)), collider.GetAttribute("physics:approximation")
    is_convex = body_above(collider) and ((approximation and approximation.Get()) or "none") in CONVEX
    if not is_convex or len(shape.spheres) or not len(shape.triangles):
        return is_near(points, shape, 0.0)
    try:
        planes = ConvexHull(shape.triangles.reshape(-1, 3)).equations
    except QhullError:  # It is flat.
        return np.zeros(len(points), bool)
    return (points @ planes[:, :3].T + planes[:, 3] < -1e-6).all(1)
