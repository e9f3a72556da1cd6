"""The USD layer that `tactlab attach` writes over a user's robot, so that the robot's own files stay untouched."""

import hashlib
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from pxr import Gf, Sdf, Tf, Usd, UsdGeom, UsdPhysics, UsdUtils

from tactlab.errors import TactLabError
from tactlab.io.atomic_write import atomic_write
from tactlab.io.paths import cache_folder
from tactlab.usd.diagnostics import quiet
from tactlab.usd.drivable import NOTES, make_drivable
from tactlab.usd.equip import KEY, find_sensor
from tactlab.usd.links import all_prims
from tactlab.usd.metres import Units, convert_to_metres
from tactlab.usd.prims import export
from tactlab.usd.self_collision import filter_self_collisions
from tactlab.usd.surfaces import world_matrix
from tactlab.usd.urdf import urdf_usd, xml_root

FORMAT_VERSION = 1
VERSION_KEY = "tactlab_attach_version"
USD_SUFFIXES, XML_SUFFIXES = (".usd", ".usda", ".usdc"), (".urdf", ".xml", ".xacro", ".mjcf")
PARTS = "_parts"
SENSOR_FILES = ("sensor.yaml", "calibration.npz", "background.png")


class RobotLayer:
    """A robot's `stage`, whose edits go into a layer that `save` writes. A layer saved earlier opens to be added to.

    The stage is in metres with z up. A robot that isn't is converted, and then lies one prim deeper.

    Args:
        robot: A USD, URDF, xacro or MJCF file.
        floating: Leaves the base of a URDF or an MJCF robot free.
        packages: The folders of ROS packages, by name.
        arguments: The values of xacro arguments.
    """

    def __init__(
        self,
        robot: Path,
        floating: bool = False,
        packages: Mapping[str, Path] | None = None,
        arguments: Mapping[str, str] | None = None,
    ) -> None:
        self.robot = robot.expanduser().resolve()
        self.stage = Usd.Stage.CreateInMemory()
        self._layer = self.stage.GetRootLayer()
        self._originals = {str(self.robot)}
        """The files that are referred to where they are. All others are copied."""
        if not self.robot.is_file():
            raise TactLabError(f"There is no robot file at {robot}.")
        if self.robot.suffix.lower() not in XML_SUFFIXES:
            _check_path(self.robot)
        with quiet():
            if self.robot.suffix.lower() in XML_SUFFIXES:
                self._layer_over(_open(_converted(self.robot, packages, arguments)))
                make_drivable(self.stage.GetDefaultPrim(), floating)
                filter_self_collisions(self.stage)
            elif floating:
                raise TactLabError(
                    "Only the base of a URDF or MJCF robot can be made floating. A USD robot keeps its own."
                )
            elif _is_ours(self.robot):
                self._continue(_open(self.robot))
            else:
                self._layer_over(_open(self.robot))
        self._layer.customLayerData = {VERSION_KEY: FORMAT_VERSION}

    def left_out(self) -> list[str]:
        """Return a warning for each part of the robot's file that its conversion had to leave out."""
        return [f"In the robot's file, {note}." for note in self.stage.GetDefaultPrim().GetCustomDataByKey(NOTES) or []]

    def check_destination(self, file: Path) -> None:
        """Refuse to overwrite a file, unless it is an earlier attach layer that the robot isn't built on."""
        if file.suffix not in USD_SUFFIXES:
            raise TactLabError(f"The new layer's name must end in {' or '.join(USD_SUFFIXES)}, got {file.name}.")
        _check_path(file.resolve())
        used = {Path(layer.realPath).resolve() for layer in self.stage.GetUsedLayers() if layer.realPath}
        if file.resolve() in used or (file.exists() and not _is_ours(file)):
            raise TactLabError(f"{file} exists, and is not a layer that `tactlab attach` may replace. Choose another.")

    def save(self, file: Path) -> None:
        """Write the layer with relative paths only, so that it can move together with the robot."""
        self.check_destination(file)
        file = file.resolve()
        layer = Sdf.Layer.CreateAnonymous()
        layer.TransferContent(self._layer)
        moved, cache = {}, cache_folder().resolve()
        for path in filter(None, layer.GetCompositionAssetDependencies()):
            part = Path(path) if path in self._originals else _copy(Path(path), parts_folder(file))
            moved[path] = _relative(part, file)
        for prim in _sensor_specs(layer):
            if (source := Path((note := prim.customData[KEY])["sensor"])).is_absolute():
                copy = _copy_sensor(source, parts_folder(file)) if source.is_dir() else None
                note["sensor"] = _relative(copy if copy and source.is_relative_to(cache) else source, file)
                note |= {"copy": _relative(copy, file)} if copy else {}
                prim.customData[KEY] = note
        with quiet():
            UsdUtils.ModifyAssetPaths(layer, lambda path: moved.get(path, path))
            if file.exists() and Sdf.Layer.OpenAsAnonymous(str(file)).ExportToString() == layer.ExportToString():
                return
        with atomic_write(file) as draft:
            draft.touch()  # Python says plainly what is wrong with the place.
            export(layer, draft)

    def _layer_over(self, original: Usd.Stage) -> None:
        units, root, file = Units.of(original), _root_of(original), original.GetRootLayer().realPath
        Units().write(self.stage)
        # Sensors are children of the root, so it must be in metres, and no body itself.
        if units == Units() and _is_unscaled(root) and not root.HasAPI(UsdPhysics.RigidBodyAPI):
            self._layer.subLayerPaths.append(file)
            self._open_instances()
        else:
            UsdGeom.Xform.Define(self.stage, root.GetPath())
            robot = UsdGeom.Xform.Define(self.stage, root.GetPath().AppendChild(root.GetName())).GetPrim()
            robot.GetReferences().AddReference(file, root.GetPath())
            if root.IsA(UsdGeom.Xformable):
                robot.ClearTypeName()
            self._open_instances()
            convert_to_metres(robot, units)
        self._layer.defaultPrim = root.GetName()

    def _continue(self, earlier: Usd.Stage) -> None:
        layer = earlier.GetRootLayer()
        if (found := layer.customLayerData[VERSION_KEY]) > FORMAT_VERSION:
            raise TactLabError(f"{self.robot} has format version {found}, and this TactLab reads {FORMAT_VERSION}.")
        copy = Sdf.Layer.OpenAsAnonymous(str(self.robot))
        places = {path: layer.ComputeAbsolutePath(path) for path in copy.GetCompositionAssetDependencies() if path}
        self._originals = {file for file in places.values() if not Path(file).parent.parent.name.endswith(PARTS)}
        UsdUtils.ModifyAssetPaths(copy, lambda path: places.get(path, path))
        for prim in _sensor_specs(copy):
            note = prim.customData[KEY]
            prim.customData[KEY] = {key: note[key] for key in note if key != "copy"} | {
                "sensor": find_sensor(note, layer)
            }
        self._layer.TransferContent(copy)

    def _open_instances(self) -> None:
        """Nothing inside an instance can be edited. Those that hold only geometry stay as they are."""

        def holds_physics(instance: Usd.Prim) -> bool:
            inner = [prim for prim in Usd.PrimRange(instance, Usd.TraverseInstanceProxies()) if prim != instance]
            return any(prim.HasAPI(UsdPhysics.RigidBodyAPI) or prim.IsA(UsdPhysics.Joint) for prim in inner)

        while closed := [prim for prim in self.stage.Traverse() if prim.IsInstance() and holds_physics(prim)]:
            for prim in closed:
                prim.SetInstanceable(False)


def parts_folder(layer: Path) -> Path:
    """Return the folder beside a layer that holds what was generated for it."""
    return layer.with_name(layer.stem + PARTS)


def _converted(file: Path, packages: Mapping[str, Path] | None, arguments: Mapping[str, str] | None) -> Path:
    if xml_root(file).tag != "mujoco":
        return urdf_usd(file, packages, arguments)
    from tactlab.usd.mjcf import mjcf_usd  # It loads MuJoCo.

    return mjcf_usd(file)


def _check_path(file: Path) -> None:
    if odd := re.search(r"[\x00-\x1f\x7f\\\ud800-\udfff]|\[.*\]$", file.as_posix()):
        raise TactLabError(f"USD can't refer to a path with {odd[0]!r} in it. Choose another place for {file.name!r}.")


def _relative(part: Path, layer: Path) -> str:
    relative = Path(os.path.relpath(part, layer.parent)).as_posix()
    return relative if relative.startswith("../") else f"./{relative}"


def _sensor_specs(layer: Sdf.Layer) -> list[Sdf.PrimSpec]:
    return [prim for root in layer.rootPrims for prim in root.nameChildren if KEY in prim.customData]


def _copy_sensor(source: Path, parts: Path) -> Path:
    """Copy a sensor folder's own files, for when the layer is moved without it."""
    files = [source / name for name in SENSOR_FILES if (source / name).is_file()]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]
    for file in files:
        if not (copy := parts / f"spec-{digest}" / source.name / file.name).exists():
            with atomic_write(copy) as draft:
                shutil.copyfile(file, draft)
    return parts / f"spec-{digest}" / source.name


def _open(file: Path) -> Usd.Stage:
    try:
        stage = Usd.Stage.Open(str(file))
    except Tf.ErrorException as error:
        reason = error.args[0].commentary.strip().splitlines()[0]
        raise TactLabError(f"Can't read {file} as USD, and it isn't named as URDF or MJCF: {reason}") from None
    if faults := stage.GetCompositionErrors():
        raise TactLabError(f"{file} is incomplete: {faults[0]}")
    return stage


def _is_ours(file: Path) -> bool:
    try:
        with quiet():
            layer = Sdf.Layer.OpenAsAnonymous(str(file), metadataOnly=True)
    except Tf.ErrorException:
        return False
    return bool(layer) and VERSION_KEY in layer.customLayerData


def _root_of(stage: Usd.Stage) -> Usd.Prim:
    """The top prim that holds the links: the default one, if it has any."""
    tops = [prim.GetPath().GetPrefixes()[0] for prim in all_prims(stage) if prim.HasAPI(UsdPhysics.RigidBodyAPI)]
    if not tops:
        raise TactLabError(f"{stage.GetRootLayer().realPath} has no links: no prim in it is a rigid body.")
    default = stage.GetDefaultPrim()
    return default if default and default.GetPath() in tops else stage.GetPrimAtPath(tops[0])


def _is_unscaled(prim: Usd.Prim) -> bool:
    return Gf.IsClose(world_matrix(prim), world_matrix(prim).RemoveScaleShear(), 1e-6)


def _copy(file: Path, parts: Path) -> Path:
    """Copy an asset and what it needs into a folder named for its content, so that no older layer loses its own."""
    folder = parts / f"{file.stem}-{hashlib.sha256(file.read_bytes()).hexdigest()[:8]}"
    with quiet():
        layers, others, _ = UsdUtils.ComputeAllDependencies(str(file))
    for needed in map(Path, [*others, *(layer.realPath for layer in layers)]):
        if needed.is_relative_to(file.parent) and not (copy := folder / needed.relative_to(file.parent)).exists():
            with atomic_write(copy) as draft:
                shutil.copyfile(needed, draft)
    return folder / file.name
