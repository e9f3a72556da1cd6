"""What goes into a frame, and the seeds that make an episode the same on any rank."""

from collections.abc import Sequence

import numpy as np

from tactlab.outputs import TactileData


def readings(sensor: str, data: TactileData, fields: Sequence[str]) -> dict[str, np.ndarray]:
    """A batch of sensors' outputs under their keys, each of shape (N, ...)."""
    return {f"obs/{sensor}/{field}": getattr(data, field).cpu().numpy() for field in fields}


def derived_seed(seed: int, number: int) -> int:
    """Of an episode or a batch of them, from the recording's."""
    return int(np.random.default_rng([seed, number]).integers(2**31))
