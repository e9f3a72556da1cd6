"""The names and headers of a recording's files, for its writer and reader. `docs/recording.md` has the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from tactlab import __version__
from tactlab.errors import TactLabError

FORMAT_VERSION = 1
LAB_FORMAT_VERSION = 1
"""Tells Isaac Lab's reader that quaternions are xyzw."""


def episode_file(folder: Path, episode: int) -> Path:
    """Return the path of the file that holds one finished episode, until it is packed into a shard."""
    return folder / f"episode_{episode:06}.hdf5"


def shard_file(folder: Path, rank: int, first_episode: int) -> Path:
    """Return the path of a shard: a file into which one process (rank) has packed many episodes."""
    return folder / f"shard_{rank:03}_{first_episode:06}.hdf5"


def group_name(episode: int) -> str:
    """Return the name of an episode's HDF5 group."""
    return f"data/demo_{episode}"


def write_header(file: h5py.File, config: dict[str, Any], frames: int) -> None:
    """Store the format's version, the recording's options and the number of frames in a file."""
    file.attrs.update(
        format_version=LAB_FORMAT_VERSION,
        tactlab_format_version=FORMAT_VERSION,
        tactlab_version=__version__,
        config=json.dumps(config),
    )
    env_args = {"env_name": config.get("task", ""), "type": 2}  # 2 is robomimic's code for Gymnasium.
    file.require_group("data").attrs.update(total=frames, env_args=json.dumps(env_args))


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open a file of a recording for reading. Damage that shows while it is read raises an error that names it."""
    try:
        with h5py.File(path, "r", locking=False) as file:  # A finished file never changes.
            if "tactlab_format_version" not in file.attrs:
                raise TactLabError(f"{path} was not written by `tactlab record`.")
            if (found := file.attrs["tactlab_format_version"]) > FORMAT_VERSION:
                raise TactLabError(
                    f"{path} has format version {found}, and this TactLab reads up to {FORMAT_VERSION}: upgrade it."
                )
            yield file
    except (FileNotFoundError, TactLabError):
        raise
    except (OSError, LookupError, RuntimeError, ValueError) as error:
        raise TactLabError(f"{path} is damaged, or is not an HDF5 file: {error}") from None


def scan_folder(path: Path) -> tuple[dict[str, Any] | None, dict[int, tuple[Path, int]]]:
    """Return a recording's options, or None if it is empty, and each episode's file and number of frames."""
    config, episodes = None, {}
    for name in _files(path):
        try:
            with opened(name) as file:
                own = json.loads(file.attrs["config"])
                for group, episode in file["data"].items():
                    episodes[int(group.removeprefix("demo_"))] = name, int(episode.attrs["num_samples"])
        except FileNotFoundError:
            continue  # Its writer has just packed it.
        if config not in (None, own):
            raise TactLabError(f"{path} mixes recordings: {name.name} has {differences(config, own)}.")
        config = own
    return config, dict(sorted(episodes.items()))


def differences(config: dict[str, Any] | None, other: dict[str, Any]) -> str:
    """Describe, for an error message, where the options `other` differ from `config`."""
    config = config or {}
    return ", ".join(
        f"other {key}" if isinstance(value, dict) else f"{key} {value}, not {config.get(key)}"
        for key, value in other.items()
        if config.get(key) != value
    )


def _files(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
        return
    # Shards are listed only after the loose episodes are read, so none is missed while a writer packs them.
    yield from sorted(path.glob("episode_*.hdf5"))
    yield from sorted(path.glob("shard_*.hdf5"))
