"""`TactileDataset`, which serves a recording's frames to a torch training loop."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from tactlab.errors import TactLabError
from tactlab.recording.reader import Recording


class TactileDataset(Dataset[dict[str, Tensor]]):
    """A torch dataset of a recording's frames, read from disk on demand. It suits a `DataLoader` with workers.

    An item has a tensor for each key, and the numbers of its `episode` and `frame`.

    Args:
        path: The recording's folder, or one of its files.
        keys: What to read, with wildcards, such as `["obs/*/rgb", "actions"]`. None is all that has a value each frame.
        window: Makes each item this many frames in a row of one episode, along a new first axis.
        episodes: The numbers of those to use, as for a split. None is all.
    """

    def __init__(
        self,
        path: str | Path,
        keys: str | Sequence[str] | None = None,
        window: int | None = None,
        episodes: Sequence[int] | None = None,
    ) -> None:
        self.recording = Recording(path)
        self.keys = [key for key in self.recording.match(keys) if not key.startswith("initial_state/")]
        self.episodes = self.recording.episodes if episodes is None else [int(episode) for episode in episodes]
        if absent := sorted(set(self.episodes) - set(self.recording.episodes)):
            raise TactLabError(f"{path} has no episode {absent[0]}.")
        lengths = np.array([self.recording.lengths[episode] for episode in self.episodes], int)
        if window is not None and not 1 <= window <= lengths.max(initial=1):
            raise TactLabError(f"window must be from 1 to the longest episode's {lengths.max()} frames, got {window}.")
        self._window = window
        self._starts = np.cumsum([0, *(lengths - (window or 1) + 1).clip(min=0)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        index = range(len(self))[index]
        slot = int(np.searchsorted(self._starts, index, side="right")) - 1
        episode, frame = self.episodes[slot], index - int(self._starts[slot])
        arrays = self.recording.read(episode, self.keys, slice(frame, frame + (self._window or 1)))
        item = {key: torch.as_tensor(array if self._window else array[0]) for key, array in arrays.items()}
        return item | {"episode": torch.tensor(episode), "frame": torch.tensor(frame)}
