"""Generated USD files in the user's cache, safe when several processes start together."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tactlab.io.paths import cache_folder


def cached_asset(name: str, inputs: Iterable[str | Path], build: Callable[[Path], object]) -> Path:
    """The file `name` in a folder of its own, which `build(file)` fills unless it exists for the same inputs.

    A `Path` among the inputs counts by its content. The folder appears whole or not at all.
    """
    digest = hashlib.sha256()
    for part in inputs:
        digest.update(hashlib.sha256(part.read_bytes() if isinstance(part, Path) else part.encode()).digest())
    folder = cache_folder() / "usd" / f"{Path(name).stem}-{digest.hexdigest()[:16]}"
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        with FileLock(f"{folder}.lock"), TemporaryDirectory(dir=folder.parent) as scratch:
            if not folder.is_dir():
                draft = Path(scratch) / "asset"
                draft.mkdir()
                build(draft / name)
                draft.rename(folder)
    return folder / name
