"""Writing episodes so that a kill at any moment loses only the unfinished ones.

An HDF5 file that is killed while it grows can lose all it holds. So each episode is a file of its own, which appears
whole, and finished episodes are then packed into shards, which appear whole too.
"""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from filelock import FileLock, Timeout

from tactlab.errors import TactLabError
from tactlab.io.atomic_write import atomic_write
from tactlab.recording import layout
from tactlab.recording.reserved_file import ReservedFile

SHARD_BYTES, SHARD_EPISODES = 2**30, 1000
"""A shard is closed when it reaches either."""
BUFFERED_FRAMES = 32
CHUNK_BYTES = 16_384


class Share(NamedTuple):
    """The episodes that one of several recording processes (ranks) writes: every `ranks`-th batch of them."""

    episodes: int
    """How many episodes all ranks record together."""
    rank: int = 0
    ranks: int = 1
    batch_size: int = 1

    def __contains__(self, episode: Any) -> bool:
        return episode < self.episodes and episode // self.batch_size % self.ranks == self.rank


class Episode:
    """One episode while it is written. It holds only the latest few frames in memory."""

    def __init__(self, file: ReservedFile, number: int) -> None:
        self._file, self._group = file, file.create_group(layout.group_name(number))
        self.attributes = self._group.attrs
        self.frames = 0
        self._buffer: dict[str, list[np.ndarray]] = {}

    def add(self, frame: Mapping[str, np.ndarray]) -> None:
        """Append one frame: an array for each key."""
        for key, value in frame.items():
            self._buffer.setdefault(key, []).append(np.array(value))
        self.frames += 1
        if self.frames % BUFFERED_FRAMES == 0:
            self.flush()

    def flush(self) -> None:
        """Write the frames that are in memory to the file."""
        for key, values in self._buffer.items():
            block = np.stack(values)
            self._file.reserve(block.nbytes)
            if key not in self._group:
                self._create(key, block[0])
            dataset = self._group[key]
            dataset.resize(len(dataset) + len(block), axis=0)
            dataset[-len(block) :] = block
        self._buffer.clear()

    def _create(self, key: str, frame: np.ndarray) -> None:
        # An image is a chunk of its own, so that a shuffled read unpacks only what it needs.
        chunk = int(np.clip(CHUNK_BYTES // frame.nbytes, 1, BUFFERED_FRAMES))
        self._group.create_dataset(
            key,
            (0, *frame.shape),
            frame.dtype,
            maxshape=(None, *frame.shape),
            chunks=(chunk, *frame.shape),
            compression="gzip",
            compression_opts=2,
            shuffle=True,
        )


class Recorder:
    """Writes the episodes of a `Share` that a folder doesn't have yet. Use it in a `with` block."""

    def __init__(
        self, folder: Path, config: dict[str, Any], share: Share, on_episode: Callable[[], object] = bool
    ) -> None:
        self._folder, self._share, self._on_episode = folder, share, on_episode
        self._config = json.loads(json.dumps(config))
        self._lock = FileLock(folder / f".rank_{share.rank:03}.lock", timeout=0)
        self._loose: list[int] = []
        self._loose_bytes = 0
        self.missing: list[int] = []
        """The share's episodes that the folder lacked at the start."""

    def __enter__(self) -> "Recorder":
        found, done = layout.scan_folder(self._folder)
        if found and "calibrations" not in found:  # The first release didn't store them.
            self._config.pop("calibrations", None)
            specs = found.get("specs", {})
            if specs != self._config.get("specs", {}) and _uncalibrated(specs) == _uncalibrated(self._config["specs"]):
                self._config["specs"] = specs
                warnings.warn(
                    f"The sensor of {self._folder} has been calibrated again, so new episodes will look a little "
                    "different from its old ones.",
                    stacklevel=2,
                )
        if found not in (None, self._config):
            raise TactLabError(
                f"{self._folder} holds a recording with {layout.differences(self._config, found)}. "
                "Resume it with the same options, or choose another --out."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise TactLabError(
                f"Another process is recording into {self._folder} as rank {self._share.rank}."
            ) from None
        for draft in self._folder.glob(f".draft.shard_{self._share.rank:03}_*"):
            draft.unlink()
        for episode in filter(self._share.__contains__, range(self._share.episodes)):
            if episode not in done:
                self.missing.append(episode)
            elif done[episode][0] == (loose := layout.episode_file(self._folder, episode)):
                self._keep(episode)
            else:
                loose.unlink(missing_ok=True)  # A kill came between packing it and deleting it.
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        try:
            if failure is None:
                self._pack()
        finally:
            self._lock.release()

    @contextmanager
    def episode(self, number: int, **attributes: Any) -> Iterator[Episode]:
        """Yield an empty episode, which is kept if the block ends without an error. Several may be open."""
        name = layout.episode_file(self._folder, number)
        with atomic_write(name) as draft, ReservedFile(draft) as file:
            episode = Episode(file, number)
            yield episode
            episode.flush()
            episode.attributes.update(attributes, num_samples=episode.frames)
            layout.write_header(file, self._config, episode.frames)
        self._keep(number)
        self._on_episode()

    def _keep(self, episode: int) -> None:
        self._loose.append(episode)
        self._loose_bytes += layout.episode_file(self._folder, episode).stat().st_size
        if self._loose_bytes >= SHARD_BYTES or len(self._loose) >= SHARD_EPISODES:
            self._pack()

    def _pack(self) -> None:
        if not self._loose:
            return
        name, frames = layout.shard_file(self._folder, self._share.rank, min(self._loose)), 0
        with atomic_write(name) as draft, ReservedFile(draft) as shard:
            shard.reserve(self._loose_bytes)
            for episode in sorted(self._loose):
                with h5py.File(layout.episode_file(self._folder, episode), "r", locking=False) as file:
                    file.copy(layout.group_name(episode), shard, layout.group_name(episode))
                    frames += int(file["data"].attrs["total"])
            layout.write_header(shard, self._config, frames)
        for episode in self._loose:
            layout.episode_file(self._folder, episode).unlink()
        self._loose, self._loose_bytes = [], 0


def _uncalibrated(entries: Any) -> Any:
    """A copy of plain specs without the values that come with a calibration."""
    if not isinstance(entries, dict):
        return entries
    return {key: _uncalibrated(own) for key, own in entries.items() if key not in ("smooth_rim", "softening", "fots")}
