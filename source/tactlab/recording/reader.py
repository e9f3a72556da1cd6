"""`Recording`, which reads the episodes that `tactlab record` wrote."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError, unknown
from tactlab.recording import layout


class Recording:
    """Reads the finished episodes in a recording's folder, or in one of its files. It keeps no file open."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        config, self._places = layout.scan_folder(self.path)
        if config is None or not self._places:
            raise TactLabError(f"There is no recording at {self.path}. Make one with `tactlab record`.")
        self.config: dict[str, Any] = config
        """The options that it was made with."""
        self.lengths = {episode: frames for episode, (_, frames) in self._places.items()}
        """How many frames each episode has, by its number."""
        self.episodes = list(self.lengths)
        with self._episode(self.episodes[0]) as group:
            names: list[str] = []
            group.visit(names.append)
            self.keys = [name for name in names if isinstance(group[name], h5py.Dataset)]

    @property
    def specs(self) -> dict[str, SensorSpec]:
        """Each sensor's dimensions and material, by its name. Its optical calibration is not stored."""
        return {name: SensorSpec(**spec) for name, spec in self.config["specs"].items()}

    def attributes(self, episode: int) -> dict[str, Any]:
        """Return the values that hold for a whole episode, such as its `seed` and `success`."""
        with self._episode(episode) as group:
            return {name: np.asarray(value).tolist() for name, value in group.attrs.items()}

    def read(
        self, episode: int, keys: str | Sequence[str] | None = None, frames: slice = slice(None)
    ) -> dict[str, np.ndarray]:
        """Read an episode's arrays, whose first axis is time. `keys` may have wildcards, and None is all."""
        chosen = self.match(keys)
        with self._episode(episode) as group:
            return {key: group[key][frames] for key in chosen}

    def match(self, patterns: str | Sequence[str] | None) -> list[str]:
        """List the keys that match patterns with wildcards. Each pattern must match at least one."""
        chosen = []
        for pattern in [patterns] if isinstance(patterns, str) else ["*"] if patterns is None else patterns:
            if not (matches := [key for key in self.keys if fnmatchcase(key, pattern)]):
                raise unknown("key", pattern, self.keys)
            chosen += matches
        return list(dict.fromkeys(chosen))

    @contextmanager
    def _episode(self, episode: int) -> Iterator[h5py.Group]:
        if episode not in self.lengths:
            raise TactLabError(
                f"{self.path} has no episode {episode}: its {len(self.episodes)} are numbered "
                f"from {self.episodes[0]} to {self.episodes[-1]}."
            )
        if not self._places[episode][0].exists():  # It has been packed into a shard since.
            self._places |= layout.scan_folder(self.path)[1]
        with layout.opened(self._places[episode][0]) as file:
            yield file[layout.group_name(episode)]
