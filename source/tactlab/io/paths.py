"""The folders of the assets that ship with TactLab, and of the files that it generates."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from tactlab.errors import TactLabError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the assets inside the package; a checkout keeps them at its top.
ASSETS = _PACKAGE / "usd_assets" if (_PACKAGE / "usd_assets").is_dir() else _PACKAGE.parents[1] / "usd_assets"
PRESETS = ASSETS / "sensors"


def cache_folder() -> Path:
    """Return the folder for files that can be made again: `TACTLAB_CACHE`, the user's cache, or a temporary one."""
    chosen = os.environ.get("TACTLAB_CACHE")
    if is_writable(folder := Path(chosen or user_cache_path("tactlab")).expanduser()):
        return folder
    if not chosen:
        with suppress(OSError):
            spare = Path(tempfile.gettempdir(), f"tactlab-{os.getuid()}")
            spare.mkdir(0o700, exist_ok=True)
            # Compiled kernels are loaded from it, so nobody else may be able to write there.
            if (status := spare.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022 and is_writable(spare):
                return spare
    raise TactLabError(f"The cache {folder} can't be written. Set TACTLAB_CACHE to a folder that can.")


def is_writable(folder: Path) -> bool:
    """Make a folder if it is missing, and say whether files can be made in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
