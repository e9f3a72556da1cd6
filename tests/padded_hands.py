"""A gripper and a hand of three fingers as URDF, each with a pad file, and a block for them to grasp."""

import json

import numpy as np
import trimesh
from grippers import urdf_joint, urdf_link, write_urdf

from tactlab.cli import main

PAD = (0.018, 0.003, 0.024)
"""A pad's size in its link's frame [m]."""
BLOCK = (0.03, 0.04, 0.05)
FINGER = (0.02, 0.01, 0.06)


def write_block(folder):
    trimesh.creation.box(BLOCK).export(folder / "block.stl")
    return folder / "block.stl"


def write_pads(folder, sides):
    """A pad near the tip of each link, on the side of its y that `sides` gives."""
    trimesh.creation.box(PAD).export(folder / "pad.obj")
    places = {link: [0, side * (FINGER[1] + PAD[1]) / 2, 0.045] for link, side in sides.items()}
    pads = [{"link_name": link, "mesh_path": "pad.obj", "pos": place} for link, place in places.items()]
    (folder / "pads.json").write_text(json.dumps(pads))
    return folder / "pads.json"


def attached(folder, parts, sides):
    write_urdf(folder / "hand.urdf", urdf_link("palm", (0.08, 0.1, 0.02)), *parts)
    pads, out = write_pads(folder, sides), folder / "hand.usda"
    assert main(["attach", str(folder / "hand.urdf"), "--pads", str(pads), "--out", str(out)]) == 0
    return out


def gripper(folder):
    """Its pads meet when the joint is at 0. The right finger mimics the left."""
    parts, reach = [], FINGER[1] / 2 + PAD[1]
    for name, side, more in (("left", 1, ""), ("right", -1, '<mimic joint="left_joint"/>')):
        parts += [
            urdf_link(name, FINGER, (0, 0, FINGER[2] / 2)),
            urdf_joint("prismatic", "palm", name, (0, side * reach, 0.011), (0, side, 0), (0, 0.035), more),
        ]
    return attached(folder, parts, {"left": -1, "right": 1})


def three_fingers(folder):
    """Two fingers face a thumb, and each has two hinges."""
    parts, sides = [], {}
    for name, x, side in (("thumb", 0, 1), ("index", 0.013, -1), ("middle", -0.013, -1)):
        axis, tip = np.array([side, 0, 0]), f"{name}_tip"
        parts += [
            urdf_link(name, (0.02, 0.01, 0.03), (0, 0, 0.02)),
            urdf_link(tip, FINGER, (0, 0, FINGER[2] / 2)),
            urdf_joint("revolute", "palm", name, (x, side * 0.035, 0.011), axis, (-0.6, 1.0)),
            urdf_joint("revolute", name, tip, (0, 0, 0.04), axis, (-0.6, 1.0)),
        ]
        sides[tip] = -side
    return attached(folder, parts, sides)
