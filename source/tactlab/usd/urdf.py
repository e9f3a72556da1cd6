"""Converting a URDF robot to USD, cached on first use, and making the result fit for Isaac Lab."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import distribution, version
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from pxr import Sdf, Usd, UsdPhysics

from tactlab.errors import TactLabError
from tactlab.io.text import read_text
from tactlab.usd.cache import cached_asset
from tactlab.usd.links import identifier, joined_bodies, joint_limits, joints


def urdf_usd(urdf: str | Path, packages: Mapping[str, Path] | None = None) -> Path:
    """Return the USD file of a URDF. It is converted again when the URDF or one of its meshes changes.

    Args:
        urdf: The robot's description.
        packages: The folder of each ROS package that it names. Others are looked for above the URDF.
    """
    urdf = Path(urdf).expanduser().resolve()
    robot = _parse(urdf)
    meshes = _locate_files(robot, urdf, packages or {})
    _tidy_names(robot)
    text = ElementTree.tostring(robot, encoding="unicode")

    def convert(file: Path) -> None:
        tidied = file.with_name(f"{identifier(urdf.stem)}.urdf")
        tidied.write_text(text, encoding="utf-8")
        if (done := _run_converter(tidied, file)).returncode:
            reason = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
            raise TactLabError(f"Can't convert {urdf}: {reason.replace(str(tidied), urdf.name)}")
        tidied.unlink()

    return cached_asset(f"{urdf.stem}.usdc", [version("urdf-usd-converter"), text, *meshes], convert)


def make_drivable(root: Usd.Prim, floating: bool = False) -> None:
    """Give a converted URDF what Isaac Lab needs: a drive on each joint, and a base that is fixed or free."""
    stage = root.GetStage()
    for joint in joints(stage):
        prim = joint.GetPrim()
        if limits := joint_limits(joint):
            kind = "angular" if prim.IsA(UsdPhysics.RevoluteJoint) else "linear"
            # From a zero outside its limits, as on the Allegro's thumb, the first step would fling the joint.
            if start := min(max(0.0, limits[0]), limits[1]):
                prim.AddAppliedSchema(f"PhysicsJointStateAPI:{kind}")
                prim.CreateAttribute(f"state:{kind}:physics:position", Sdf.ValueTypeNames.Float, False).Set(start)
            drive = UsdPhysics.DriveAPI.Apply(prim, kind)
            drive.CreateStiffnessAttr(1.0)  # Some engines skip a drive whose gains are zero.
            # In a URDF, zero stands for a limit that nobody filled in.
            if (effort := prim.GetAttribute("urdf:limit:effort")) and effort.Get():
                drive.CreateMaxForceAttr(effort.Get())
            if (speed := prim.GetAttribute("newton:velocityLimit")) and speed.Get() == 0:
                speed.Block()
        elif joint.GetBody0Rel().GetTargets() == [root.GetPath()]:
            joint.GetBody0Rel().SetTargets([])
            prim.SetActive(not floating)
    if not floating:
        # An articulation that is rooted above its joint to the world is fixed in both PhysX and Newton.
        for base in [prim for prim in Usd.PrimRange(root) if prim.HasAPI(UsdPhysics.ArticulationRootAPI)]:
            base.RemoveAppliedSchema("NewtonArticulationRootAPI")
            base.RemoveAPI(UsdPhysics.ArticulationRootAPI)
        UsdPhysics.ArticulationRootAPI.Apply(root)


def filter_grandparent_collisions(stage: Usd.Stage) -> None:
    """Let each link overlap its grandparent, as PhysX lets it overlap its parent.

    A URDF's rough colliders often do, as the Allegro's thumb and palm, which would throw the robot apart.
    """
    parents = {child: parent for parent, child in map(joined_bodies, joints(stage)) if parent and child}
    for child, parent in parents.items():
        if parent in parents:
            UsdPhysics.FilteredPairsAPI.Apply(child).CreateFilteredPairsRel().AddTarget(parents[parent].GetPath())


def _run_converter(urdf: Path, file: Path) -> subprocess.CompletedProcess[str]:
    """Convert in another process. The converter is built for pip's USD, and crashes beside Isaac Sim's own."""
    folders = [str(distribution(name).locate_file("")) for name in ("usd-exchange", "urdf-usd-converter")]
    variables = {name: value for name, value in os.environ.items() if name != "PXR_PLUGINPATH_NAME"}
    if libraries := variables.get("LD_LIBRARY_PATH"):
        others = (folder for folder in libraries.split(os.pathsep) if not any(Path(folder).glob("libusd*")))
        variables["LD_LIBRARY_PATH"] = os.pathsep.join(others)
    # Where Kit embeds Python, the executable is Kit itself.
    python = sys.executable if "python" in Path(sys.executable).name else Path(sys.prefix, "bin/python3")
    command = [python, "-P", Path(__file__).with_name("_urdf_worker.py"), urdf, file, *folders]
    return subprocess.run(list(map(str, command)), env=variables, capture_output=True, text=True, errors="replace")


def _parse(urdf: Path) -> ElementTree.Element:
    try:
        # The text is decoded already, whatever its declaration says. Blank lines before one are common, and illegal.
        robot = ElementTree.fromstring(re.sub(r"^(\s*)<\?xml.*?\?>", r"\1", read_text(urdf), flags=re.DOTALL))
    except ElementTree.ParseError as error:
        raise TactLabError(f"Can't read {urdf} as a URDF: {error}.") from None
    if any("xacro}" in element.tag for element in robot.iter()):
        raise TactLabError(f"{urdf} has xacro macros. Expand them first: xacro {urdf.name} > robot.urdf")
    if robot.tag != "robot" or robot.find("link") is None:
        raise TactLabError(f"{urdf} is not a URDF: it has no <robot> with a <link>.")
    return robot


def _locate_files(robot: ElementTree.Element, urdf: Path, packages: Mapping[str, Path]) -> list[Path]:
    """Make every file name absolute, and return the meshes."""
    meshes = set()
    for element in [*robot.iterfind("link/*/geometry/mesh"), *robot.iterfind(".//material/texture")]:
        name = element.get("filename", "")
        path = name.strip().replace("\\", "/").removeprefix("file://")
        places = [urdf.parent / path]
        if path.startswith("package://"):
            package, _, path = path.removeprefix("package://").partition("/")
            nearby = [folder for above in urdf.parents for folder in (above / package, above)]
            places = [folder / path for folder in ([packages[package]] if package in packages else nearby)]
        if file := next(filter(None, map(_existing, places)), None):
            element.set("filename", str(file))
            meshes |= {file} if element.tag == "mesh" else set()
        elif element.tag == "mesh":
            raise TactLabError(f"{urdf} needs the mesh {name}, which is missing.")
    return sorted(meshes)


def _existing(file: Path) -> Path | None:
    """The file, also if its name is in another case, as Windows allows, or has %20 for a space."""
    if file.is_file():
        return file
    file = Path(unquote(str(file)))
    return next((found for found in sorted(file.parent.glob("*")) if found.name.lower() == file.name.lower()), None)


def _tidy_names(robot: ElementTree.Element) -> None:
    """Rename `joint_3.0` to `joint_3_0`. The converter would make it `tn__joint_30_nC`, which configs must then use."""
    for kind, users in {"link": ("joint/parent", "joint/child"), "joint": ("joint/mimic",)}.items():
        names = {element.get("name", ""): element.get("name", "") for element in robot.iterfind(kind)}
        for name in names:
            names[name] = name if identifier(name) in names.values() else identifier(name)
        for path, key in [(kind, "name"), *((user, kind) for user in users)]:
            for element in robot.iterfind(path):
                if (old := element.get(key)) in names:
                    element.set(key, names[old])
    robot.set("name", identifier(robot.get("name") or "robot"))
