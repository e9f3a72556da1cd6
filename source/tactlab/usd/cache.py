"""The cache of generated USD files (sensors, converted robots). Several processes can fill it at once."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tactlab.io.paths import cache_folder


def cached_asset(name: str, inputs: Iterable[str | Path], build: Callable[[Path], object]) -> Path:
    """Return the path of the cached file `name`. If there is none for these inputs, `build(file)` makes it.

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
