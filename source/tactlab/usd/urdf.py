"""Any URDF as USD, converted into the cache on first use."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import urdf_usd_converter
import usdex.core
from pxr import Tf, UsdUtils

from tactlab.errors import TactLabError
from tactlab.usd.cache import cached_asset


def urdf_usd(urdf: str | Path, packages: Mapping[str, Path] | None = None) -> Path:
    """The USD file of a URDF. It is converted again when the URDF or one of its meshes changes.

    Args:
        urdf: The robot's description.
        packages: The folder of each ROS package that it names. Others are looked for above the URDF.
    """
    urdf = Path(urdf).expanduser().resolve()
    meshes, folders = _find_meshes(urdf, packages or {})

    def convert(file: Path) -> None:
        ros_packages = [{"name": name, "path": str(folder)} for name, folder in folders.items()]
        converter = urdf_usd_converter.Converter(layer_structure=False, scene=False, ros_packages=ros_packages)
        try:
            with _quiet():
                converted = converter.convert(str(urdf), str(file.parent))
        except (ValueError, RuntimeError, Tf.ErrorException) as error:
            raise TactLabError(f"Can't convert {urdf}: {' '.join(str(error).split())}") from error
        Path(converted.path).rename(file)

    return cached_asset(f"{urdf.stem}.usdc", [version("urdf-usd-converter"), urdf, *meshes], convert)


def _find_meshes(urdf: Path, packages: Mapping[str, Path]) -> tuple[list[Path], dict[str, Path]]:
    """The mesh files that a URDF names, and the folders of the packages that hold them."""
    try:
        names = {mesh.get("filename", "") for mesh in ElementTree.parse(urdf).iter("mesh")}
    except (OSError, ElementTree.ParseError) as error:
        raise TactLabError(f"Can't read {urdf} as a URDF: {error}") from error
    meshes, folders = [], dict(packages)
    for name in sorted(names):
        file = urdf.parent / name.removeprefix("file://")
        if name.startswith("package://"):
            package, _, inside = name.removeprefix("package://").partition("/")
            nearby = (folder for above in urdf.parents for folder in (above / package, above))
            found = next((folder for folder in nearby if (folder / inside).is_file()), urdf.parent)
            file = folders.setdefault(package, found) / inside
        if not file.is_file():
            raise TactLabError(f"{urdf} needs the mesh {name}, which is missing.")
        meshes.append(file)
    return meshes, folders


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop USD's status lines and warnings: the converter prints several for each mesh."""
    stream = usdex.core.getDiagnosticsOutputStream()
    usdex.core.setDiagnosticsOutputStream(usdex.core.DiagnosticsOutputStream.eNone)
    collector = UsdUtils.CoalescingDiagnosticDelegate()
    try:
        yield
    finally:
        collector.TakeUncoalescedDiagnostics()
        usdex.core.setDiagnosticsOutputStream(stream)
