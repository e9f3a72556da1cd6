"""Write `surface.json` from the installed TactLab.

The stored one comes from commit 2712e82, and must not follow later code. To make it again, copy this folder into a
checkout of that commit, and run there: ./tactlab.sh python tests/release/make_files.py
"""

import json
import pkgutil
from pathlib import Path

import surface

HERE = Path(__file__).parent


def write_surface():
    names = {name: surface.describe(pkgutil.resolve_name(name)) for name in surface.public_names()}
    sections = {"names": names, "commands": surface.describe_commands()}
    (HERE / "surface.json").write_text(json.dumps(sections, indent=1) + "\n")


if __name__ == "__main__":
    write_surface()
