"""The folders of the assets that ship with TactLab, and of the files that it generates."""

import os
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the assets inside the package; a checkout keeps them at its top.
ASSETS = _PACKAGE / "usd_assets" if (_PACKAGE / "usd_assets").is_dir() else _PACKAGE.parents[1] / "usd_assets"
PRESETS = ASSETS / "sensors"


def cache_folder() -> Path:
    """Return the folder for files that can be made again: `TACTLAB_CACHE`, or the user's cache."""
    folder = Path(os.environ.get("TACTLAB_CACHE") or user_cache_path("tactlab"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder
