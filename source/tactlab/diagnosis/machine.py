"""Describes the installation: its versions, devices and caches."""

import os
import platform
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryFile

import torch
import warp as wp

from tactlab.backends.warp_runtime import start_warp
from tactlab.errors import TactLabError
from tactlab.io.paths import cache_folder

PACKAGES = "tactlab", "torch", "warp-lang", "numba", "numpy", "isaaclab", "ovphysx", "newton", "isaacsim"


def versions() -> dict[str, str]:
    """Return the system, Python's version, and that of each package that TactLab's results depend on."""
    found = {"system": platform.platform(), "python": platform.python_version()}
    for name in PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def devices() -> dict[str, str]:
    """Describe the CPU, and each GPU that torch sees."""
    found = {"cpu": f"{len(os.sched_getaffinity(0))} cores, {torch.backends.cpu.get_cpu_capability()}"}
    for index in range(torch.cuda.device_count()):
        gpu = torch.cuda.get_device_properties(index)
        found[f"cuda:{index}"] = (
            f"{gpu.name}, {gpu.total_memory / 2**30:.0f} GB, sm_{gpu.major}{gpu.minor}, CUDA {torch.version.cuda}"
        )
    return found


def caches() -> dict[str, tuple[bool, str]]:
    """Say whether TactLab's and Warp's caches can be written, and where and how large they are."""
    found = {}
    for name, locate in (("tactlab", cache_folder), ("warp", _warp_cache)):
        try:
            folder = locate()
            TemporaryFile(dir=folder).close()
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            found[name] = True, f"{str(folder).replace(str(Path.home()), '~')}, {size / 2**20:.0f} MB"
        except (OSError, TactLabError) as error:
            found[name] = False, f"it can't be written: {error}"
    return found


def _warp_cache() -> Path:
    start_warp()
    return Path(wp.config.kernel_cache_dir)
