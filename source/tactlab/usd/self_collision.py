"""Which links of a URDF or MJCF robot may overlap. Their colliders are rough, and would throw the robot apart."""

from itertools import combinations

import numpy as np
from pxr import Usd, UsdPhysics

from tactlab.usd.kinematics import Kinematics
from tactlab.usd.solids import Solid

OVERLAP = 2e-4
"""Links that start deeper in each other than this are meant to [m]. Jaws that merely meet still collide."""


def filter_self_collisions(stage: Usd.Stage) -> None:
    """Let links pass through each other if at most two moving joints in a row lie between them, or they start so."""
    tree = Kinematics(stage)
    solids = [solid for solid in map(Solid, tree.bodies) if solid.colliders]
    poses = {body: tree.pose(body, {}) for body in tree.bodies}
    parts = {body: list(dict.fromkeys(map(tree.top, [body, *tree.ancestors(body)])))[:3] for body in tree.bodies}
    for first, second in combinations(solids, 2):
        a, b = first.body, second.body
        are_kin = parts[a][0] in parts[b] or parts[b][0] in parts[a]
        if are_kin or first.overlap(second, np.linalg.inv(poses[a]) @ poses[b]) > OVERLAP:
            UsdPhysics.FilteredPairsAPI.Apply(b).CreateFilteredPairsRel().AddTarget(a.GetPath())
