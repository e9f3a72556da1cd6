"""Finding a robot's links in a USD stage, and the joints between them."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import chain, count

from pxr import Usd, UsdPhysics

from tactlab.errors import TactLabError, unknown


def all_prims(stage: Usd.Stage) -> Iterator[Usd.Prim]:
    """Iterate over a stage's prims, those inside instances included."""
    return iter(stage.Traverse(Usd.TraverseInstanceProxies()))


def identifier(name: str) -> str:
    """Make a name valid for a prim and for a Python attribute: `link_3.0` becomes `link_3_0`, and `指` `u6307`."""
    spelt = re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", name)
    return re.sub(r"\W|^(?=\d)", "_", spelt)


def identifiers(names: list[str]) -> list[str]:
    """Make each name an `identifier`, with a number added where two would be the same."""
    taken, found = set(names), []
    for name in names:
        tidy = identifier(name)
        options = chain([tidy], (f"{tidy}_{number}" for number in count(2)))
        found.append(name if tidy == name else next(option for option in options if option not in taken))
        taken.add(found[-1])
    return found


def match_prims(kind: str, pattern: str, prims: list[Usd.Prim]) -> list[Usd.Prim]:
    """List the prims that match a name or a path, with `*` and `?` as wildcards. Errors call them `kind`.

    A name may keep the dots that it has in the URDF.
    """
    pattern = pattern.strip()
    # A digit needs an underscore before it only at the start.
    tidy = re.sub(r"[^*?/]+", lambda run: identifier(f"_{run[0]}")[1:] if run.start() else identifier(run[0]), pattern)

    def matches(prim: Usd.Prim) -> bool:
        if "/" in pattern:
            return fnmatchcase(str(prim.GetPath()), f"*/{tidy.lstrip('/')}")
        return fnmatchcase(prim.GetName(), tidy) or pattern in (prim.GetName(), prim.GetDisplayName())

    if not (found := [prim for prim in prims if prim.GetName() == pattern] or list(filter(matches, prims))):
        raise unknown(kind, pattern, dict.fromkeys(prim.GetName() for prim in prims))
    if len(found) > 1 and not {"*", "?"} & set(pattern):
        paths = ", ".join(str(prim.GetPath()) for prim in found)
        raise TactLabError(f"Several {kind}s are called '{pattern}'. Give one of their paths: {paths}.")
    return found


def joints(stage: Usd.Stage) -> list[UsdPhysics.Joint]:
    """List a stage's enabled physics joints."""
    found = (UsdPhysics.Joint(prim) for prim in all_prims(stage))
    return [joint for joint in found if joint and joint.GetJointEnabledAttr().Get()]


def joined_bodies(joint: UsdPhysics.Joint) -> list[Usd.Prim | None]:
    """Return a joint's parent and child bodies. None is the world."""
    stage, ends = joint.GetPrim().GetStage(), (joint.GetBody0Rel().GetTargets(), joint.GetBody1Rel().GetTargets())
    return [body_above(stage.GetPrimAtPath(targets[0])) if targets else None for targets in ends]


def body_above(prim: Usd.Prim) -> Usd.Prim | None:
    """Return the rigid body that a prim is or belongs to, or None."""
    while prim and not prim.HasAPI(UsdPhysics.RigidBodyAPI):
        prim = prim.GetParent()
    return prim or None


def welded_to(link: Usd.Prim) -> list[Usd.Prim]:
    """List the link, and the bodies that fixed joints hold to it."""
    pairs = [joined_bodies(joint) for joint in joints(link.GetStage()) if joint.GetPrim().IsA(UsdPhysics.FixedJoint)]
    group = [link]
    for body in group:  # It grows as it goes.
        for pair in pairs:
            group += [other for other in pair if body in pair and other and other not in group]
    return group


def jointed_to(link: Usd.Prim) -> list[Usd.Prim]:
    """List the bodies that PhysX lets a link's rigid part overlap: those one joint away, and its filtered pairs."""
    stage, part = link.GetStage(), welded_to(link)
    pairs = [joined_bodies(joint) for joint in joints(stage)]
    for body in (prim for prim in stage.Traverse() if prim.HasAPI(UsdPhysics.FilteredPairsAPI)):
        targets = UsdPhysics.FilteredPairsAPI(body).GetFilteredPairsRel().GetTargets()
        pairs += [[body, body_above(stage.GetPrimAtPath(target))] for target in targets]
    near = (other for pair in pairs if set(pair) & set(part) for other in pair if other)
    return [body for body in dict.fromkeys(near) if body not in part]


def joint_limits(joint: UsdPhysics.Joint) -> tuple[float, float] | None:
    """Return the limits of a hinge [degrees] or a slider [m], infinite if it is free. Other joints give None."""
    prim = joint.GetPrim()
    if not (prim.IsA(UsdPhysics.RevoluteJoint) or prim.IsA(UsdPhysics.PrismaticJoint)):
        return None
    return prim.GetAttribute("physics:lowerLimit").Get(), prim.GetAttribute("physics:upperLimit").Get()
