"""Mending a URDF's joints before it is converted, where ROS forgives what a physics engine doesn't."""

from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tactlab.errors import TactLabError

_PLACEHOLDER = (
    '<inertial><mass value="0.01"/><inertia ixx="1e-6" iyy="1e-6" izz="1e-6" ixy="0" ixz="0" iyz="0"/></inertial>'
)


def keep_joints(robot: Element, urdf: Path) -> None:
    """Give a little mass to each empty link at a moving joint or a fork. The converter would drop it and its joints."""
    children = {child.get("link") for child in robot.iterfind("joint/child")}
    for joint in robot.iterfind("joint[@type='floating']"):
        if any(parent.get("link") in children for parent in joint.iterfind("parent")):
            raise TactLabError(f"{urdf}: the joint {joint.get('name')} floats, which only a robot's base can.")
        joint.set("type", "fixed")  # The option `floating` frees any base.
    moving = [joint for joint in robot.iterfind("joint") if joint.get("type") != "fixed"]
    ends = {end.get("link") for joint in moving for end in joint if end.tag in ("parent", "child")}
    ends.add(_common_base(robot))
    for link in robot.iterfind("link"):
        if link.get("name") in ends and not _is_solid(link):
            link[:] = [part for part in link if part.tag != "inertial"]
            link.append(ElementTree.fromstring(_PLACEHOLDER))


def _is_solid(link: Element) -> bool:
    has_mass = any(mass.get("value", "").strip("0. ") for mass in link.iterfind("inertial/mass"))
    return has_mass or link.find("collision") is not None


def _common_base(robot: Element) -> str | None:
    """The last link that all solid ones hang from. Were it empty, each branch would become a robot of its own."""
    pairs = ((joint.find("parent"), joint.find("child")) for joint in robot.iterfind("joint"))
    parents = {b.get("link"): a.get("link") for a, b in pairs if a is not None and b is not None}
    lineages = []
    for link in filter(_is_solid, robot.iterfind("link")):
        lineage = [link.get("name")]
        while lineage[-1] in parents and len(lineage) <= len(parents):
            lineage.append(parents[lineage[-1]])
        lineages.append(lineage)
    return next((name for name in lineages[0] if all(name in other for other in lineages)), None) if lineages else None


def drop_broken_mimics(robot: Element) -> list[str]:
    """Let each joint move on its own whose leader doesn't exist, and return a note on each."""
    names, notes = {joint.get("name") for joint in robot.iterfind("joint")}, []
    for joint in robot.iterfind("joint"):
        if (mimic := joint.find("mimic")) is not None and (leader := mimic.get("joint")) not in names:
            joint.remove(mimic)
            notes.append(f"{joint.get('name')} mimics {leader}, which is no joint, so it has a drive of its own")
    return notes


def drop_jamming_friction(robot: Element) -> list[str]:
    """Take the friction from each joint whose motor could never overcome it, and return a note on each."""
    notes = []
    for joint in robot.iterfind("joint[limit][dynamics]"):
        limit, dynamics = (next(joint.iterfind(tag)) for tag in ("limit", "dynamics"))
        with suppress(ValueError):
            if 0 < float(limit.get("effort", 0)) <= float(dynamics.get("friction", 0)):
                del dynamics.attrib["friction"]
                notes.append(f"{joint.get('name')} has friction that its motor can't overcome, so that is left out")
    return notes


def free_mimics(robot: Element) -> None:
    """Widen each mimic joint's limits to all that its leader asks of it. ROS ignores them, and PhysX would jam."""
    joints = {joint.get("name"): joint for joint in robot.iterfind("joint[limit]")}
    mimics = [(joint, mimic) for joint in joints.values() for mimic in joint.iterfind("mimic")]
    for joint, mimic in mimics * len(mimics):  # A leader may be a mimic itself.
        if (leader := joints.get(mimic.get("joint"))) is not None:
            with suppress(ValueError):  # The converter reports a number that it can't read.
                own, led = (next(one.iterfind("limit")) for one in (joint, leader))
                _widen(own, led, float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0)))


def _widen(own: Element, led: Element, factor: float, offset: float) -> None:
    ends = [float(own.get(end, 0)) for end in ("lower", "upper")]
    ends += [factor * float(led.get(end, 0)) + offset for end in ("lower", "upper") if end in led.attrib]
    own.attrib |= {"lower": str(min(ends)), "upper": str(max(ends))}
    if 0 < float(own.get("velocity", 0)) < (speed := abs(factor) * float(led.get("velocity", 0))):
        own.set("velocity", str(speed))
