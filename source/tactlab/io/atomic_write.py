"""Writing a file so that it appears whole or not at all, even if the process is killed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_write(file: Path) -> Iterator[Path]:
    """Yield a hidden draft to write, with the same suffix. It becomes `file` unless the block fails."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".draft.{file.name}")
    try:
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
