"""Picking the deepest frame of each press, and the untouched gel, out of a video of a ball's presses."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from tactlab.io.images import resized
from tactlab.io.videos import video_frames

THUMBNAIL = (48, 36)
TOUCHED = 6
"""A thumbnail's pixel counts as touched if it differs from the background by more levels than this."""
APART = 3
"""While the ball never lifts, its places count as separate presses when this many pixels of a thumbnail apart."""
BLANKS = 15
"""How many frames the background is the median of."""


def pick_frames(file: Path) -> tuple[list[int], list[int]]:
    """Return the numbers of the frames that show a press at its deepest, and of those that show the least."""
    thumbnails = np.stack([resized(frame, THUMBNAIL) for frame in video_frames(file)])
    usual = np.median(thumbnails[:: -(-len(thumbnails) // 500)], axis=0)
    strengths, places = np.zeros(len(thumbnails)), np.zeros((len(thumbnails), 2))
    for number, thumbnail in enumerate(thumbnails):
        change = thumbnail - usual
        change = abs(change - np.median(change, axis=(0, 1))).max(2)  # The exposure may drift.
        if np.count_nonzero(touched := change > TOUCHED) >= 3:
            strengths[number], places[number] = change[touched].sum(), ndimage.center_of_mass(change * touched)
    touching = strengths > 0.05 * np.percentile(strengths[strengths > 0], 90) if strengths.any() else strengths > 0
    presses: list[int] = []
    for (run,) in ndimage.find_objects(ndimage.label(touching)[0]):
        kept: list[int] = []
        for number in run.start + np.argsort(-strengths[run], kind="stable"):
            if strengths[number] < 0.3 * strengths[run].max():
                break
            if (np.linalg.norm(places[kept] - places[number], axis=1) > APART).all():
                kept.append(int(number))
        presses += sorted(kept)
    calm = np.flatnonzero(~touching) if not touching.all() else np.arange(len(touching))
    return presses, calm[:: -(-len(calm) // BLANKS)].tolist()


def frames_at(file: Path, numbers: Collection[int]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield some frames of a video, each with its number."""
    wanted = set(numbers)
    return ((number, frame) for number, frame in enumerate(video_frames(file)) if number in wanted)


def video_background(file: Path, blanks: Collection[int] | None = None) -> np.ndarray:
    """Return the untouched gel: the median of the frames `blanks`, or of those that `pick_frames` finds."""
    stack = np.stack([frame for _, frame in frames_at(file, pick_frames(file)[1] if blanks is None else blanks)])
    return np.median(stack, axis=0, overwrite_input=True).round().astype(np.uint8)
