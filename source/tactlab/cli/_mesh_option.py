"""The unit of the meshes that commands read: its option, and telling the user of a guess."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.errors import TactLabError

if TYPE_CHECKING:
    from tactlab.io.meshes import Mesh

LENGTHS = (1e-4, 2.0)
"""An object outside these lengths [m] is taken to be in the wrong unit."""


def add_mesh_unit_option(parser: argparse.ArgumentParser | Any) -> None:
    """Add `--mesh-unit` to a parser or to a group of its arguments."""
    parser.add_argument(
        "--mesh-unit", choices=["mm", "cm", "m", "in"], help="default: the file's own, or else mm or m by its size"
    )


def read_object(file: Path, unit: str | None, ask: bool = True) -> "Mesh":
    """Read an object's mesh. Refuse an unlikely size, and with `ask` a unit that can't be guessed."""
    from tactlab.io.meshes import UNITS, read_mesh

    mesh = read_mesh(file, unit)
    if ask and mesh.guess and mesh.is_ambiguous:
        length = mesh.length / UNITS[mesh.guess]
        raise TactLabError(f"{file.name} could be {length:.3g} mm or {length:.3g} m long. Give --mesh-unit mm or m.")
    if not LENGTHS[0] < mesh.length < LENGTHS[1]:
        raise TactLabError(f"{file.name} would be {mesh.length:g} m long. Is --mesh-unit right?")
    return mesh


def guess_note(file: Path, mesh: "Mesh") -> str:
    """Return a line that says which unit was guessed for a mesh, or nothing if none was."""
    size = f"{mesh.length * 1e3:.4g} mm long"
    return f"{file.name} states no unit. In {mesh.guess} it is {size}; --mesh-unit sets another.\n" * bool(mesh.guess)


def load_object(file: Path, unit: str | None) -> "Mesh":
    """Read an object's mesh as `read_object` does, and print any unit that was guessed."""
    mesh = read_object(file, unit)
    print(guess_note(file, mesh), end="", file=sys.stderr)
    return mesh
