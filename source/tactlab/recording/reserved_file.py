"""An HDF5 file that takes its room on the disk before it writes. HDF5 crashes the process when a write fails."""

import os
from pathlib import Path

import h5py

SLACK = 2**18
"""The room that is kept for HDF5's own tables [bytes]."""


class ReservedFile(h5py.File):
    """A new HDF5 file. Call `reserve` before each write, so that a full disk raises a plain `OSError` there."""

    def __init__(self, path: Path) -> None:
        path.write_bytes(b"")
        _extend(path, SLACK)
        # Without a cache of chunks, all that has been written counts in the file's size.
        super().__init__(path, "w", locking=False, rdcc_nbytes=0)
        self._path = path
        self.reserve(0)

    def reserve(self, size: int) -> None:
        """Take room for `size` more bytes."""
        _extend(self._path, self.id.get_filesize() + size + size // 16 + SLACK)

    def close(self) -> None:
        """Finish the file, and give back the room that it didn't use."""
        if self.id.valid:
            self.flush()
            size = self.id.get_filesize()
            super().close()
            os.truncate(self._path, min(size, self._path.stat().st_size))


def _extend(path: Path, size: int) -> None:
    with path.open("r+b") as stream:
        if (missing := size - stream.seek(0, os.SEEK_END)) <= 0:
            return
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(stream.fileno(), stream.tell(), missing)
        else:
            stream.write(bytes(missing))
