"""Warp's cache of compiled kernels on disk: moved if its place is read-only, and rid of damaged modules."""

import json
import os
import shutil
import struct
from pathlib import Path

import warp as wp
from platformdirs import user_cache_path

from tactlab.io.paths import cache_folder, is_writable


def choose_cache() -> None:
    """Point Warp at TactLab's cache if its own can't be written. Call it before Warp starts."""
    usual = wp.config.kernel_cache_dir or os.environ.get("WARP_CACHE_PATH") or user_cache_path("warp")
    if not is_writable(Path(usual)):
        wp.config.kernel_cache_dir = str(cache_folder() / "warp")


def drop_damaged_modules() -> None:
    """Delete each cached module that has a file cut short, so that Warp compiles it again instead of crashing."""
    for folder in Path(wp.config.kernel_cache_dir).glob("wp_*"):
        # A folder that another process is still writing has a longer name than its files.
        if (folder / f"{folder.name}.meta").exists() and not all(map(_is_whole, folder.iterdir())):
            shutil.rmtree(folder, ignore_errors=True)


def _is_whole(file: Path) -> bool:
    try:
        if file.suffix == ".meta":
            json.loads(file.read_bytes())
        elif file.suffix in (".o", ".cubin", ".ptx"):
            with file.open("rb") as stream:
                header = stream.read(64)
            if header.startswith(b"\x7fELF"):  # Its table of sections comes last.
                start, size, count = struct.unpack("<40xQ10xHH2x", header)
                return file.stat().st_size >= start + size * count
            return any(header) and (file.suffix == ".ptx" or os.name != "posix" or header[:4] == b"\xcf\xfa\xed\xfe")
    except FileNotFoundError:
        return True
    except (ValueError, struct.error):
        return False
    return True
