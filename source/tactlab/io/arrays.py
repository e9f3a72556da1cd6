"""Reading NumPy files (calibrations, policies, frames) safely: nothing is unpickled, and damage gives a clear error."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from tactlab.errors import TactLabError

MAX_VALUES = 10**8
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def open_array(file: Path) -> np.ndarray:
    """Map an .npy file into memory, so that only what is used of it is read."""
    try:
        return npy.open_memmap(file, "r")
    except _DAMAGE as error:
        raise TactLabError(f"Cannot read {file} as a NumPy array: {error}.") from None


def read_arrays(file: Path, only: Collection[str] | None = None) -> tuple[dict[str, np.ndarray], list[str]]:
    """Read the numeric arrays of an .npz file. Also return the names of those skipped, such as pickled ones."""
    arrays, skipped = {}, []
    try:
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                name = member.removesuffix(".npy")
                if only is not None and name not in only:
                    continue
                with archive.open(member) as stream:
                    old = npy.read_magic(stream) == (1, 0)
                    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
                    if dtype.kind not in "iuf":
                        skipped.append(name)
                        continue
                    if math.prod(shape) > MAX_VALUES:
                        raise ValueError(f"'{name}' is too large, with shape {shape}")
                    stream.seek(0)
                    arrays[name] = npy.read_array(stream, allow_pickle=False)
    except _DAMAGE as error:
        raise TactLabError(f"Cannot read {file} as a NumPy archive: {error}.") from None
    return arrays, skipped
