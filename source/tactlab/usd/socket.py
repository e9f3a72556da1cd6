"""Building the USD of the peg insertion's socket: a block with a square, chamfered hole."""

from pathlib import Path

from pxr import Gf

from tactlab.usd.prims import Pose, add_box, make_body, new_asset

COLOUR = (0.55, 0.58, 0.62)
RELIEF = 0.0001  # How far the walls stand back from the throat, so that a peg can't catch on the seam [m].
SHEET = 0.0004  # The thickness of the hole's lining [m].


def write_socket(file: Path, width: float, depth: float, chamfer: float, wall: float = 0.012) -> None:
    """Write the socket as one rigid body, whose origin is the centre of the floor.

    The hole is lined with thin boxes. PhysX keeps a contact's plane while bodies move by a share of the smaller one's
    thickness, so a peg would catch on the planes of thick ones after it has left their faces.

    Args:
        file: Where to.
        width: Of the hole at its throat [m].
        depth: From the top face to the floor [m].
        chamfer: Width and height of the 45° slope around the mouth [m].
        wall: From the throat to the outside, and the thickness of the floor [m].
    """
    inner, outer, throat, slope = width / 2, width / 2 + wall, depth - chamfer, chamfer * 2**0.5
    tilted = Pose.of(Gf.Matrix4d().SetRotate(Gf.Rotation(Gf.Vec3d.YAxis(), 45))).rotation
    sunk, mouth = SHEET / 8**0.5, inner + chamfer
    side = {
        "wall": ((wall - chamfer, 2 * outer, depth), Pose(((mouth + outer) / 2, 0, depth / 2))),
        "lining": ((SHEET, 2 * mouth, throat), Pose((inner + RELIEF + SHEET / 2, 0, throat / 2))),
        "chamfer": (
            (SHEET, 2 * mouth, slope),
            Pose((mouth - chamfer / 2 + sunk, 0, depth - chamfer / 2 - sunk), tilted),
        ),
    }
    with new_asset(file, "socket") as root:
        make_body(root, mass=0.3)
        add_box(root, "floor", (2 * outer, 2 * outer, wall), Pose((0, 0, -wall / 2)), COLOUR, collides=True)
        for quarter in range(4):
            turn = Gf.Matrix4d().SetRotate(Gf.Rotation(Gf.Vec3d.ZAxis(), 90 * quarter))
            for name, (size, pose) in side.items():
                add_box(root, f"{name}_{quarter}", size, Pose.of(pose.matrix * turn), COLOUR, collides=True)
