"""The Franka Emika Panda with tactile sensors, assembled into the cache on first use."""

from importlib.metadata import distribution
from pathlib import Path

from pxr import Usd, UsdGeom, UsdPhysics

from tactlab.core.spec import SensorSpec
from tactlab.errors import unknown
from tactlab.io.paths import ASSETS
from tactlab.usd.adapters import ADAPTERS
from tactlab.usd.cache import cached_asset
from tactlab.usd.drivable import make_drivable
from tactlab.usd.mount import find_link, mount_sensor
from tactlab.usd.prims import Pose, add_child, new_asset, place
from tactlab.usd.sensor_asset import sensor_usd
from tactlab.usd.urdf import urdf_usd

FLANGE = Pose((0, 0, 0.107))  # In the frame of panda_link7.
HALF_TURN = Pose(rotation=(0, 0, 1, 0))
OVERTRAVEL = 2e-3
"""How far each finger can close past zero, where the gels first touch [m]. The adapters' feet then meet."""


def robot_data() -> Path:
    """Return the folder of the installed ROS package `example-robot-data`."""
    return Path(str(distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data")))


def franka_usd(spec: SensorSpec, adapter: str) -> Path:
    """Return the USD file of a fixed-base Franka that carries this sensor on this adapter.

    With the adapter `finger`, its hand has a `left_sensor` and a `right_sensor`. With another, one `sensor` takes the
    hand's place.
    """
    if adapter not in ADAPTERS:
        raise unknown("adapter", adapter, ADAPTERS)
    share = robot_data()
    panda = urdf_usd(share / "robots/panda_description/urdf/panda.urdf", {"example-robot-data": share})
    holder, sensor = ASSETS / "adapters" / f"{adapter}.usda", sensor_usd(spec)

    def assemble(file: Path) -> None:
        with new_asset(file, "panda") as root:
            root.GetReferences().AddReference(str(panda))
            make_drivable(root)
            if adapter == "finger":
                _equip_fingers(root, holder, spec)
            else:
                _equip_flange(root, holder, spec)

    # The file refers to its parts by path, so their places count as well as their content.
    code = [Path(__file__).with_name(f"{module}.py") for module in ("drivable", "franka", "mount", "prims")]
    return cached_asset(f"franka_{adapter}.usda", [f"{panda} {holder} {sensor}", holder, sensor, *code], assemble)


def _equip_flange(root: Usd.Prim, holder: Path, spec: SensorSpec) -> None:
    find_link(root.GetStage(), "panda_hand").SetActive(False)
    for joint in ("panda_hand_joint", "panda_finger_joint1", "panda_finger_joint2"):
        root.GetPrimAtPath(f"Physics/{joint}").SetActive(False)
    _add_sensor(find_link(root.GetStage(), "panda_link7"), "sensor", holder, FLANGE, spec)


def _equip_fingers(root: Usd.Prim, holder: Path, spec: SensorSpec) -> None:
    # Engines differ on mimic joints, so each finger has its own drive.
    root.GetPrimAtPath("Physics/panda_finger_joint2").RemoveAppliedSchema("NewtonMimicAPI")
    for joint in ("panda_finger_joint1", "panda_finger_joint2"):
        UsdPhysics.PrismaticJoint(root.GetPrimAtPath(f"Physics/{joint}")).CreateLowerLimitAttr(-OVERTRAVEL)
    for side, pose in (("left", Pose()), ("right", HALF_TURN)):
        finger = find_link(root.GetStage(), f"panda_{side}finger")
        for stock_part in finger.GetChildren():
            stock_part.SetActive(False)
        _add_sensor(finger, f"{side}_sensor", holder, pose, spec)


def _add_sensor(link: Usd.Prim, name: str, holder: Path, pose: Pose, spec: SensorSpec) -> None:
    """Put the adapter at `pose` on the link, and the sensor on its seat."""
    adapter = add_child(link, "adapter")
    adapter.GetReferences().AddReference(str(holder))
    place(adapter, pose)
    seat = UsdGeom.Xformable(adapter.GetChild("seat")).GetLocalTransformation()
    face = Pose((0, 0, spec.case.size[2] + spec.gel.height))
    mount_sensor(link.GetStage(), link.GetName(), name, spec, Pose.of(face.matrix * seat * pose.matrix))
