"""A robot's links, and the joints between them."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

from pxr import Usd, UsdPhysics

from tactlab.errors import TactLabError, unknown


def all_prims(stage: Usd.Stage) -> Iterator[Usd.Prim]:
    return iter(stage.Traverse(Usd.TraverseInstanceProxies()))


def identifier(name: str) -> str:
    """A name that a prim and a Python attribute can have: `link_3.0` becomes `link_3_0`."""
    return re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)


def match_prims(kind: str, pattern: str, prims: list[Usd.Prim]) -> list[Usd.Prim]:
    """The prims that a name or a path gives, with `*` and `?` as wildcards. Dots may stand as in the URDF."""
    pattern = pattern.strip()
    tidy = re.sub(r"[^\w*?/]|^(?=\d)", "_", pattern, flags=re.ASCII)

    def matches(prim: Usd.Prim) -> bool:
        if "/" in pattern:
            return fnmatchcase(str(prim.GetPath()), f"*/{tidy.lstrip('/')}")
        return fnmatchcase(prim.GetName(), tidy) or pattern in (prim.GetName(), prim.GetDisplayName())

    if not (found := list(filter(matches, prims))):
        raise unknown(kind, pattern, dict.fromkeys(prim.GetName() for prim in prims))
    if len(found) > 1 and not {"*", "?"} & set(pattern):
        paths = ", ".join(str(prim.GetPath()) for prim in found)
        raise TactLabError(f"Several {kind}s are called '{pattern}'. Give one of their paths: {paths}.")
    return found


def joints(stage: Usd.Stage) -> list[UsdPhysics.Joint]:
    found = (UsdPhysics.Joint(prim) for prim in all_prims(stage))
    return [joint for joint in found if joint and joint.GetJointEnabledAttr().Get()]


def joined_bodies(joint: UsdPhysics.Joint) -> list[Usd.Prim | None]:
    """Its parent and its child. None is the world."""
    stage, ends = joint.GetPrim().GetStage(), (joint.GetBody0Rel().GetTargets(), joint.GetBody1Rel().GetTargets())
    return [body_above(stage.GetPrimAtPath(targets[0])) if targets else None for targets in ends]


def body_above(prim: Usd.Prim) -> Usd.Prim | None:
    """The rigid body that a prim is, or belongs to."""
    while prim and not prim.HasAPI(UsdPhysics.RigidBodyAPI):
        prim = prim.GetParent()
    return prim or None


def welded_to(link: Usd.Prim) -> list[Usd.Prim]:
    """The link, and the bodies that fixed joints hold to it."""
    pairs = [joined_bodies(joint) for joint in joints(link.GetStage()) if joint.GetPrim().IsA(UsdPhysics.FixedJoint)]
    group = [link]
    for body in group:  # It grows as it goes.
        for pair in pairs:
            group += [other for other in pair if body in pair and other and other not in group]
    return group


def joint_limits(joint: UsdPhysics.Joint) -> tuple[float, float] | None:
    """Of a hinge [degrees] or a slider, and None for any other joint. A free one's are infinite."""
    prim = joint.GetPrim()
    if not (prim.IsA(UsdPhysics.RevoluteJoint) or prim.IsA(UsdPhysics.PrismaticJoint)):
        return None
    return prim.GetAttribute("physics:lowerLimit").Get(), prim.GetAttribute("physics:upperLimit").Get()
