"""Finding the ROS packages and the files that a robot's description names, and expanding xacro, without ROS."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from unittest.mock import patch
from urllib.parse import unquote

from tactlab.errors import TactLabError
from tactlab.io.text import read_text

_IN_PACKAGE = re.compile(r"(?:(?:package|model):/+|\$\(find +)([^/)]+)\)?/*(.*)")


def find_file(name: str, description: Path, packages: Mapping[str, Path]) -> Path | None:
    """Find a file that a description names: from its own folder, from those above it, or in a ROS package."""
    path = name.strip().replace("\\", "/").removeprefix("file://")
    folders = list(description.parents[:3])
    if named := _IN_PACKAGE.fullmatch(path):
        folders, path = [*_package_folders(named[1], description, packages), *description.parents], named[2]
    return next(filter(None, (_existing(folder / path) for folder in folders)), None)


def expand_xacro(file: Path, packages: Mapping[str, Path], arguments: Mapping[str, str]) -> str:
    """Return the URDF that a xacro file expands to."""
    import xacro
    from xacro import substitution_args

    def find(package: str) -> str:
        if (folder := next(_package_folders(package, file, packages), None)) is None:
            raise TactLabError(f"the ROS package '{package}' was not found. Give it as --package {package}=FOLDER")
        return str(folder)

    try:
        # Its own search needs an installed ROS 2.
        with (
            patch.object(substitution_args, "_eval_find", find),
            patch.dict(substitution_args._eval_dict, find=find),
            redirect_stderr(StringIO()),
        ):
            return xacro.process_file(str(file), mappings=dict(arguments)).toxml()
    except Exception as error:  # Its expressions are Python's, and fail with any error.
        hint = " Give it as --xacro-arg NAME=VALUE." * ("substitution argument" in str(error))
        raise TactLabError(f"Can't expand the xacro file {file}: {str(error).rstrip('. ')}.{hint}") from None


def _package_folders(package: str, description: Path, packages: Mapping[str, Path]) -> Iterator[Path]:
    """The folders that may be a package: as given, around the description, and on ROS's search paths."""
    if package in packages:
        yield packages[package]
        return
    for above in description.parents:
        manifest = above / "package.xml"
        if manifest.is_file() and re.search(rf"<name>\s*{re.escape(package)}\s*</name>", read_text(manifest)):
            yield above
        yield from filter(Path.is_dir, [above / package])
    for variable, inner in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for root in map(Path, filter(None, os.environ.get(variable, "").split(os.pathsep))):
            yield from filter(Path.is_dir, [root / inner / package, *root.glob(f"*/{package}")])
            yield from [root] * (root.name == package)


def _existing(file: Path) -> Path | None:
    """The file, also if its path is in another case, as Windows allows, or has %20 for a space."""
    if file.is_file():
        return file
    found = Path(file.anchor)
    for step in Path(unquote(str(file))).parts[1:]:
        alike = (near for near in found.glob("*") if near.name.lower() == step.lower())
        found = found / step if (found / step).exists() else min(alike, default=found / step)
    return found if found.is_file() else None
