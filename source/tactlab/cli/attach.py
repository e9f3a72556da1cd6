"""Put sensors on the links of a robot, in a new USD layer, and print the config that uses it.

The robot's own files are left as they are. With only --link, a sensor goes on the pad that the finger closes with. It
can also snap to a face, or take --pose. Give the new layer as ROBOT to add more sensors to it, or to print its config
again. With --gel-prim, a gel that is placed already is attached to --link instead. With --pads, a whole hand gets
the bare gels that a pad file lists.
"""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._options import add_server_options, finite, non_negative
from tactlab.errors import TactLabError

if TYPE_CHECKING:
    from pxr import Usd

    from tactlab.usd.equip import Mounted
    from tactlab.usd.prims import Pose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab attach`."""
    parser._negative_number_matcher = re.compile(r"-(\.?\d|[xyzXYZ]$)")  # Or -y and -1e-3 would be taken for options.
    parser.add_argument("robot", type=Path, metavar="ROBOT", help="a USD, URDF, xacro or MJCF file")
    parser.add_argument(
        "--link",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME[:FACE]",
        help="a name or a path, with * and ? as wildcards; leave it out to list the links",
    )
    parser.add_argument("--pads", type=Path, metavar="FILE", help="a JSON list of gels, made of --sensor's material")
    parser.add_argument("--sensor", default="gelsight_mini", metavar="NAME|PATH", help="default: %(default)s")
    parser.add_argument(
        "--physics", choices=["elastic", "rigid", "soft", "gipc"], default="elastic", help="default: %(default)s"
    )
    parser.add_argument("--name", help="of the sensor on a single link; default: LINK_sensor")
    parser.add_argument("--floating", action="store_true", help="leave the base of a URDF or MJCF robot free")
    for option, form, meaning in [
        ("--package", "NAME=DIR", "where a ROS package is, if not around the robot's file"),
        ("--xacro-arg", "NAME=VALUE", "an argument of a xacro file"),
    ]:
        parser.add_argument(option, type=_pair, action="append", default=[], metavar=form, help=meaning)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: outputs/attach/ROBOT_tactile.usda")
    place = parser.add_argument_group("place, in the link's frame")
    place.add_argument("--face", help="+x, -x, +y, -y, +z or -z; default: the pad that the finger closes with")
    place.add_argument("--offset-mm", type=finite, nargs=3, metavar=("X", "Y", "Z"), help="from the face's middle")
    place.add_argument("--spin-deg", type=finite, default=0.0, metavar="A", help="about the face's normal")
    place.add_argument("--embed", action="store_true", help="sink the case into the link, so only the gel stands out")
    place.add_argument(
        "--pose",
        type=finite,
        nargs=7,
        metavar=("X", "Y", "Z", "QX", "QY", "QZ", "QW"),
        help="of the centre of the gel's face, whose z points out; metres; in place of a face",
    )
    gel = parser.add_argument_group("a gel that is placed already")
    gel.add_argument("--gel-prim", metavar="NAME", help="a Mesh or TetMesh, whose vertices near --link are stored")
    gel.add_argument("--distance-mm", type=non_negative, default=0.1, metavar="D", help="default: %(default)s")
    parser.add_argument("--gui", action="store_true", help="place the sensors in a browser, then save")
    add_server_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Mount the sensors or attach the gel, save the layer, and return what the layer holds."""
    from tactlab.usd.clearance import motion_warnings, start_apart
    from tactlab.usd.equip import mounted_sensors, robot_links
    from tactlab.usd.placed_gel import placed_gels, stage_warnings
    from tactlab.usd.robot_layer import RobotLayer, parts_folder
    from tactlab.usd.snippet import scene_config

    out = (args.out or Path(f"outputs/attach/{args.robot.stem.removesuffix('_tactile')}_tactile.usda")).expanduser()
    packages = {name: Path(folder).expanduser().resolve() for name, folder in args.package}
    robot = RobotLayer(args.robot, args.floating, packages, dict(args.xacro_arg))
    stage = robot.stage
    if not (args.link or args.pads or args.out or args.gui) and mounted_sensors(stage):
        out = args.robot
    robot.check_destination(out)
    if not (args.link or args.pads) and (args.gel_prim or not (args.gui or mounted_sensors(stage))):
        raise TactLabError(f"Give --link, from: {', '.join(link.GetName() for link in robot_links(stage))}.")
    misfits = (_mount_pads if args.pads else _attach_gel if args.gel_prim else _mount)(stage, args)
    misfits += motion_warnings(stage) if args.pose else []  # A typed pose that starts inside a link may be a slip.
    start_apart(stage)
    if args.gui:
        from tactlab.ui.attach_page import AttachPage

        AttachPage(robot, out, args.sensor, args.physics, args.host, args.port).serve()
    else:
        robot.save(out)
    sensors, warnings = mounted_sensors(stage), list(dict.fromkeys(robot.left_out() + misfits + stage_warnings(stage)))
    config = scene_config(stage, out) if sensors else ""
    attached = {str(gel.GetPath()): len(held.vertices) for gel, held in placed_gels(stage).items()}
    print(config, end="\n" if config else "")
    for line in warnings:
        print(f"warning: {line}", file=sys.stderr)
    files = {"file": str(out)}
    if sensors:
        from tactlab.ui.attach_picture import draw_sensors

        draw_sensors(stage, picture := parts_folder(out) / "placement.png")
        files["picture"] = str(picture)
    if args.json:
        details = {"attached_vertices": attached, "warnings": warnings, "config": config}
        return {**files, "sensors": list(map(_summary, sensors)), **details}
    counts = {path: f"{count} vertices attached" for path, count in attached.items()}
    return {**files, **{sensor.name: _describe(sensor) for sensor in sensors}, **counts}


def _pair(text: str) -> tuple[str, str]:
    if not (pair := re.fullmatch(r"(.+?):?=(.*)", text)):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE, got {text}")
    return pair[1], pair[2]


def _attach_gel(stage: "Usd.Stage", args: argparse.Namespace) -> list[str]:
    from tactlab.usd.placed_gel import attach_gel, find_gel_and_body

    if len(args.link) > 1 or args.pose or args.face or args.offset_mm or args.spin_deg or args.embed or args.name:
        raise TactLabError("--gel-prim takes one --link and --distance-mm. The gel stays where it is.")
    attach_gel(*find_gel_and_body(stage, args.gel_prim, args.link[0]), args.distance_mm / 1e3)
    return []


def _mount_pads(stage: "Usd.Stage", args: argparse.Namespace) -> list[str]:
    from tactlab.io.pad_file import read_pads
    from tactlab.usd.bare_pads import equip_pads

    places = args.link, args.pose, args.face, args.offset_mm, args.spin_deg, args.embed, args.name, args.gel_prim
    if any(places):
        raise TactLabError("--pads places every gel itself. Add other sensors to its layer in a second run.")
    return equip_pads(stage, read_pads(args.pads.expanduser()), args.sensor, args.physics)


def _mount(stage: "Usd.Stage", args: argparse.Namespace) -> list[str]:
    """Mount a sensor on each chosen link, and return a warning for each that fits nowhere."""
    from tactlab.core.spec import SensorSpec
    from tactlab.usd.equip import equip, find_links, sensor_name, unequip
    from tactlab.usd.hand import Hand
    from tactlab.usd.placement import find_place
    from tactlab.usd.snippet import check_member_name

    faces: dict[Usd.Prim, str | None] = {}
    for choice in args.link:
        pattern, face = choice.rsplit(":", 1) if re.search(r":[-+]?\w$", choice) else (choice, args.face)
        for link in find_links(stage, pattern):
            if faces.setdefault(link, face) != face:
                raise TactLabError(f"{link.GetName()} has two faces. Add its second sensor in a second run, by --name.")
    if args.name and len(faces) > 1:
        raise TactLabError(f"--name is for a single link, and {len(faces)} are chosen.")
    names, misfits = {link: args.name or sensor_name(link) for link in faces}, []
    for name in names.values():
        check_member_name(name)
        unequip(stage, name)
    for link, face in faces.items():
        if face or args.pose or args.offset_mm or args.spin_deg or args.embed:
            pose, fits = _pose(link, face, args), True
        else:
            pose, fits = find_place(Hand(stage), link, SensorSpec.load(args.sensor))
        if not fits:
            misfits.append(
                f"No place on {link.GetName()} keeps the sensor clear of the other links as the finger closes. "
                "It has the best one: see the picture, and try a smaller sensor or --pose."
            )
        equip(link, names[link], args.sensor, args.physics, pose, args.distance_mm / 1e3)
    return misfits


def _pose(link: "Usd.Prim", face: str | None, args: argparse.Namespace) -> "Pose":
    from tactlab.core.spec import SensorSpec
    from tactlab.usd.faces import snap_pose
    from tactlab.usd.hand import Hand
    from tactlab.usd.placement import closing_face
    from tactlab.usd.prims import Pose

    if args.pose is None:
        face = closing_face(Hand(link.GetStage()), link) if face is None else face.lower().rjust(2, "+")
        x, y, z = (length / 1e3 for length in args.offset_mm or (0, 0, 0))
        return snap_pose(link, SensorSpec.load(args.sensor), face, (x, y, z), math.radians(args.spin_deg), args.embed)
    if face or args.offset_mm or args.spin_deg or args.embed:
        raise TactLabError("--pose is the whole placement. It takes no face, --offset-mm, --spin-deg or --embed.")
    if abs(math.hypot(*args.pose[3:]) - 1) > 0.01:
        raise TactLabError("--pose must end in a unit quaternion, xyzw; 0 0 0 1 is no rotation.")
    if (reach := math.hypot(*args.pose[:3])) > 3:
        raise TactLabError(f"--pose puts the sensor {reach:.3g} m from its link. Were millimetres given as metres?")
    return Pose(tuple(args.pose[:3]), tuple(args.pose[3:]))


def _summary(sensor: "Mounted") -> dict[str, Any]:
    return {
        "name": sensor.name,
        "prim_path": f"{{ENV_REGEX_NS}}/Robot/{sensor.name}",
        "link": sensor.link.GetName(),
        "sensor": sensor.sensor,
        "physics": sensor.physics,
        "pose": [round(value, 7) + 0 for value in (*sensor.pose.position, *sensor.pose.rotation)],
    }


def _describe(sensor: "Mounted") -> str:
    pose = " ".join(f"{round(value, 5) + 0:g}" for value in _summary(sensor)["pose"])
    return f"--link {sensor.link.GetName()} --pose {pose}"
