"""What recordings of presses and of tasks share: the keys of a frame, and seeds that don't depend on the process."""

from collections.abc import Sequence

import numpy as np

from tactlab.outputs import TactileData


def readings(sensor: str, data: TactileData, fields: Sequence[str]) -> dict[str, np.ndarray]:
    """Copy a batch of sensors' outputs to NumPy arrays of shape (N, ...), under the keys `obs/SENSOR/FIELD`."""
    return {f"obs/{sensor}/{field}": getattr(data, field).cpu().numpy() for field in fields}


def derived_seed(seed: int, number: int) -> int:
    """Derive the seed of an episode, or of a batch of them, from the recording's seed and its number."""
    return int(np.random.default_rng([seed, number]).integers(2**31))
