"""Converting a URDF or xacro robot to USD, cached on first use, with every mesh and joint accounted for."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from functools import partial
from importlib.metadata import distribution, version
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import trimesh
from pxr import Usd, Vt

from tactlab.errors import TactLabError
from tactlab.io.meshes import format_of, read_surface
from tactlab.io.text import read_text
from tactlab.usd.cache import cached_asset
from tactlab.usd.drivable import NOTES
from tactlab.usd.links import identifiers, joints
from tactlab.usd.ros_files import expand_xacro, find_file
from tactlab.usd.urdf_joints import drop_broken_mimics, drop_jamming_friction, free_mimics, keep_joints

_MESHES = "link/*/geometry/mesh"
_MESH_FAULT = re.compile(
    r"Failed to convert mesh|could not be parsed|contains no meshes|^Warning.*\.(dae|obj)\b", re.I | re.M
)


def urdf_usd(
    urdf: str | Path, packages: Mapping[str, Path] | None = None, arguments: Mapping[str, str] | None = None
) -> Path:
    """Return the USD file of a URDF. It is converted again when the URDF or one of its meshes changes.

    Args:
        urdf: The robot's description, which may have xacro macros.
        packages: The folder of each ROS package that it names. Others are looked for above the URDF.
        arguments: The values of its xacro arguments.
    """
    urdf = Path(urdf).expanduser().resolve()
    robot = _parse(urdf, packages or {}, arguments or {})
    meshes = _locate_files(robot, urdf, packages or {})
    _tidy_names(robot)
    keep_joints(robot, urdf)
    free_mimics(robot)
    notes = drop_broken_mimics(robot) + drop_jamming_friction(robot)
    inputs: list[str | Path] = [version("urdf-usd-converter"), ElementTree.tostring(robot, encoding="unicode"), *meshes]
    return cached_asset(f"{identifiers([urdf.stem])[0]}.usdc", [*inputs, *notes], partial(_convert, robot, urdf, notes))


def xml_root(file: Path, text: str | None = None) -> Element:
    """Parse a robot's XML file, or the text that it expands to."""
    try:
        # The text is decoded already, whatever its declaration says. Blank lines before one are common, and illegal.
        return ElementTree.fromstring(re.sub(r"^(\s*)<\?xml.*?\?>", r"\1", text or read_text(file), flags=re.DOTALL))
    except ElementTree.ParseError as error:
        raise TactLabError(f"Can't read {file} as a URDF or MJCF file: {error}.") from None


def _parse(urdf: Path, packages: Mapping[str, Path], arguments: Mapping[str, str]) -> Element:
    robot = xml_root(urdf)
    if urdf.suffix.lower() == ".xacro" or any("xacro}" in element.tag for element in robot.iter()):
        robot = xml_root(urdf, expand_xacro(urdf, packages, arguments))
    if robot.tag != "robot" or robot.find("link") is None:
        raise TactLabError(f"{urdf} is not a URDF: it has no <robot> with a <link>. Of xacro files, give the top one.")
    return robot


def _locate_files(robot: Element, urdf: Path, packages: Mapping[str, Path]) -> list[Path]:
    """Make every file name absolute, and return the meshes."""
    meshes = set()
    for element in [*robot.iterfind(_MESHES), *robot.iterfind(".//material/texture")]:
        name = element.get("filename", "")
        if file := find_file(name, urdf, packages):
            element.set("filename", str(file))
            meshes |= {file} if element.tag == "mesh" else set()
        elif element.tag == "mesh":
            hint = " Give its package as --package NAME=FOLDER." * name.startswith("package:")
            raise TactLabError(f"{urdf} needs the mesh {name}, which is missing.{hint}")
    for link in robot.iterfind("link"):
        for shape in link.iterfind("*/geometry/*"):
            if shape.tag not in ("box", "sphere", "cylinder", "mesh", "capsule"):
                raise TactLabError(f"{urdf}: the link {link.get('name')} has a <{shape.tag}>, which is no URDF shape.")
    return sorted(meshes)


def _tidy_names(robot: Element) -> None:
    """Rename `joint_3.0` to `joint_3_0`. The converter would make it `tn__joint_30_nC`, which configs must then use."""
    for kind, users in {"link": ("joint/parent", "joint/child"), "joint": ("joint/mimic",)}.items():
        old = list(dict.fromkeys(element.get("name", "") for element in robot.iterfind(kind)))
        names = dict(zip(old, identifiers(old), strict=True))
        for path, key in [(kind, "name"), *((user, kind) for user in users)]:
            for element in robot.iterfind(path):
                if (name := element.get(key)) in names:
                    element.set(key, names[name])
    robot.set("name", identifiers([robot.get("name") or "robot"])[0])


def _convert(robot: Element, urdf: Path, notes: list[str], file: Path) -> None:
    """The converter reads OBJ and DAE with their materials, but only warns of a mesh that it fails on."""
    tidied = file.with_suffix(".urdf")
    with TemporaryDirectory(dir=file.parent) as scratch:
        _replace_capsules(robot, Path(scratch))
        for kept in (("obj", "dae"), ()):
            _rewrite_meshes(robot, Path(scratch), kept)
            tidied.write_text(ElementTree.tostring(robot, encoding="unicode"), encoding="utf-8")
            done = _run_converter(tidied, file)
            if not (fault := _MESH_FAULT.search(done.stderr)):
                break
    tidied.unlink()
    if done.returncode or fault:
        reason = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise TactLabError(f"Can't convert {urdf}: {reason.replace(str(tidied), urdf.name)}")
    stage = Usd.Stage.Open(str(file))
    stage.GetDefaultPrim().SetCustomDataByKey(NOTES, Vt.StringArray(notes))
    stage.Save()
    found = {joint.GetPrim().GetName() for joint in joints(stage)}
    for joint in robot.iterfind("joint"):
        if joint.get("type") != "fixed" and joint.get("name") not in found:
            raise TactLabError(
                f"Can't convert {urdf}: its {joint.get('type')} joint {joint.get('name')} would be lost."
            )


def _replace_capsules(robot: Element, scratch: Path) -> None:
    """Several simulators add this shape to URDF. It becomes a mesh."""
    for index, shape in enumerate(robot.iterfind("link/*/geometry/capsule")):
        try:
            mesh = trimesh.creation.capsule(float(shape.get("length", "")), float(shape.get("radius", "")))
        except ValueError:
            raise TactLabError("A <capsule> of a URDF needs a length and a radius.") from None
        mesh.export(scratch / f"capsule_{index}.stl")
        shape.tag, shape.attrib = "mesh", {"filename": str(scratch / f"capsule_{index}.stl")}


def _rewrite_meshes(robot: Element, scratch: Path, kept: tuple[str, ...]) -> None:
    """Read every mesh, which refuses a damaged one, and put plain STL in the place of each that is not to be `kept`."""
    places: dict[Path, Path] = {}
    for element in robot.iterfind(_MESHES):
        if (source := Path(element.get("filename", ""))) not in places:
            (triangles, unit), places[source] = read_surface(source), source
            is_plain = format_of(source) == "stl" and source.stat().st_size == 84 + 50 * len(triangles)
            if not is_plain and format_of(source) not in kept:
                places[source] = scratch / str(len(list(scratch.iterdir()))) / f"{source.stem}.stl"
                places[source].parent.mkdir()
                trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles * (unit or 1))).export(places[source])
        element.set("filename", str(places[source]))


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
