"""Keeps the slow reference runs of `compare_physics.py` in the user's cache, one file for each indenter."""

import hashlib
import inspect
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from comparison import simulate

from tactlab.io.arrays import read_arrays
from tactlab.io.atomic_write import atomic_write
from tactlab.io.paths import cache_folder

ROOT = Path(__file__).parents[2]
SOURCES = (
    "gipc_bindings/src/**/*.?pp",
    "gipc_bindings/tactlab_gipc/*.py",
    "source/tactlab/gel/fem/*.py",
    "source/tactlab/gel/surface_*.py",
    "source/tactlab/lab/gipc/*.py",
    "source/tactlab/lab/meshed_gel.py",
    "source/tactlab/markers/*.py",
    "tests/lab/rigs.py",
    "usd_assets/sensors/gelsight_mini/*.*",
)
"""The files that make the reference what it is. A stored run is out of date once any of them changes."""


def load(indenter: str) -> tuple[simulate.Readings | None, bool]:
    """Return the stored run of this experiment, or None, and whether today's `SOURCES` made it."""
    if not _file(indenter).is_file():
        return None, False
    readings = read_arrays(_file(indenter))[0]
    return readings, np.array_equal(readings.pop("sources"), _sources())


def store(indenter: str, readings: simulate.Readings) -> None:
    """Keep a run for `load`."""
    with atomic_write(_file(indenter)) as draft:
        np.savez_compressed(draft, sources=_sources(), **readings)


def _file(indenter: str) -> Path:
    """The name depends on the experiment, so that a run of another one is never used."""
    numbers = (simulate.TOP, simulate.DT, simulate.MOVES, simulate.RAMP, simulate.HOLD, simulate.FIELDS)
    experiment = [repr(numbers), inspect.getsource(simulate.simulate), inspect.getsource(simulate.fixed_indenter)]
    return cache_folder() / "compare_physics" / f"{indenter}-{_digest(map(str.encode, experiment)).hex()}.npz"


def _sources() -> np.ndarray:
    files = (file for pattern in SOURCES for file in sorted(ROOT.glob(pattern)))
    return np.frombuffer(_digest(file.read_bytes() for file in files), np.uint8)


def _digest(parts: Iterable[bytes]) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()[:8]
