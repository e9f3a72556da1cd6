"""A block with a square, chamfered hole, for peg insertion."""

from pathlib import Path

import numpy as np
import trimesh
from pxr import UsdPhysics
from scipy.spatial.transform import Rotation

from tactlab.usd.prims import Pose, add_box, add_mesh, make_body, new_asset

COLOUR = (0.55, 0.58, 0.62)


def write_socket(file: Path, width: float, depth: float, chamfer: float, wall: float = 0.012) -> None:
    """Write the socket as a floor and four convex sides, with no seam to catch on. The origin is on the floor.

    Args:
        file: Where to.
        width: Of the hole [m].
        depth: From the top face to the floor [m].
        chamfer: Width and height of the 45° slope around the mouth [m].
        wall: Thickness of the walls and the floor [m].
    """
    inner, outer = width / 2, width / 2 + wall
    profile = [(inner, 0), (inner, depth - chamfer), (inner + chamfer, depth), (outer, depth), (outer, 0)]
    side = trimesh.convex.convex_hull([(x, y, z) for x, z in profile for y in (-outer, outer)])
    with new_asset(file, "socket") as root:
        make_body(root, mass=0.3)
        add_box(root, "floor", (2 * outer, 2 * outer, wall), Pose((0, 0, -wall / 2)), COLOUR, collides=True)
        for quarter in range(4):
            points = Rotation.from_euler("z", 90 * quarter, degrees=True).apply(np.array(side.vertices))
            prim = add_mesh(root, f"side_{quarter}", points, side.faces, COLOUR)
            UsdPhysics.CollisionAPI.Apply(prim)
            UsdPhysics.MeshCollisionAPI.Apply(prim).CreateApproximationAttr(UsdPhysics.Tokens.convexHull)
