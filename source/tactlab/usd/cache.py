"""The cache of generated USD files (sensors, converted robots). Several processes can fill it at once."""

import hashlib
import shutil
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tactlab.io.paths import cache_folder

CHECKSUM = ".checksum"


def cached_asset(name: str, inputs: Iterable[str | bytes | Path], build: Callable[[Path], object]) -> Path:
    """Return the path of the cached file `name`. If there is no intact one for these inputs, `build(file)` makes it.

    A `Path` among the inputs counts by its content. The folder appears whole or not at all.
    """
    digest = hashlib.sha256()
    for part in inputs:
        content = part.read_bytes() if isinstance(part, Path) else part.encode() if isinstance(part, str) else part
        digest.update(hashlib.sha256(content).digest())
    folder = cache_folder() / "usd" / f"{Path(name).stem}-{digest.hexdigest()[:16]}"
    if not _is_intact(folder):
        folder.parent.mkdir(exist_ok=True)
        with FileLock(f"{folder}.lock"), TemporaryDirectory(dir=folder.parent) as scratch:
            if not _is_intact(folder):
                draft = Path(scratch) / "asset"
                draft.mkdir()
                build(draft / name)
                (draft / CHECKSUM).write_bytes(_checksum(draft))
                shutil.rmtree(folder, ignore_errors=True)
                draft.rename(folder)
    return folder / name


def _is_intact(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / CHECKSUM).read_bytes() == _checksum(folder)
    return False


def _checksum(folder: Path) -> bytes:
    files = sorted(file for file in folder.rglob("*") if file.is_file() and file.name != CHECKSUM)
    return " ".join(str(zlib.crc32(file.read_bytes())) for file in files).encode()
