"""Reading a user's folder or video of real camera frames for calibration, and finding each frame's background."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tactlab.calibration.video_presses import frames_at, pick_frames, video_background
from tactlab.errors import TactLabError
from tactlab.io.images import SUFFIXES, ImageTooLargeError, read_pixels, resized, to_8_bits, white_level
from tactlab.io.videos import is_video

WORKING_SIDE = 400
"""Larger frames are shrunk by a whole factor for the fit, whose result is smooth anyway."""
MAX_FRAMES = 500
MEDIAN_FRAMES = (5, 31)
"""The fewest frames whose median shows the untouched gel, and the most that are worth reading for it."""
BACKGROUND = re.compile(r"(^|[^a-z])(background|bg|ref|reference|blank|empty|no.?contact|no.?touch)([^a-z]|$)")

ProgressBar = Callable[[Sequence[Any], str], Iterable[Any]]
"""Iterates over the items of a named stage, and may show the progress."""


def no_progress(items: Sequence[Any], stage: str) -> Iterable[Any]:
    """Return the items as they are: the `ProgressBar` that shows nothing."""
    return items


@dataclass(frozen=True, eq=False)
class Frame:
    """One real camera frame of a press, with the background that it is compared with."""

    name: str
    """Its path inside the folder."""
    image: np.ndarray
    """uint8, shape (H, W, 3), at the working size."""
    background: np.ndarray
    """The same view with no contact."""


@dataclass
class FrameFolder:
    """The frames that `read_frames` found in a folder, with their background and the files that were left out."""

    resolution: tuple[int, int]
    """The width and height of the image files [px]."""
    frames: list[Frame]
    background: np.ndarray
    """The untouched gel, at the files' size. Of several, it is the one that most frames share."""
    background_source: str
    set_aside: dict[str, str] = field(default_factory=dict)
    """Why each unused frame is unused, by its name."""
    white: float = 255
    """The level in the files that stands for white."""


def read_frames(folder: Path, track: ProgressBar = no_progress) -> FrameFolder:
    """Read every frame under a folder. Each gets the nearest background above it, or else the frames' median.

    Given a video, it reads the deepest frame of each press.
    """
    if is_video(folder):
        return _read_video(folder)
    names, set_aside = {file: file.relative_to(folder).as_posix() for file in _image_files(folder)}, {}
    sizes, whites, images = {}, {}, {}
    for file in track(list(names), "Reading frames"):
        try:
            pixels = read_pixels(file)
        except ImageTooLargeError:
            raise
        except TactLabError:
            set_aside[names[file]] = "the file is damaged"
            continue
        sizes[file], whites[file] = (pixels.shape[1], pixels.shape[0]), white_level(pixels)
        images[file] = resized(to_8_bits(pixels, whites[file]), working_size(sizes[file]))
    resolution, white = _common_size({names[file]: size for file, size in sizes.items()}), max([1, *whites.values()])
    working = working_size(resolution)

    def whole(file: Path) -> np.ndarray:
        """One camera has one bit depth, though a dark frame may not show it."""
        return to_8_bits(read_pixels(file), white if whites[file] > 1 else 1)

    images |= {file: resized(whole(file), working) for file in images if 1 < whites[file] < white}
    blanks = [file for file in images if BACKGROUND.search(_label(file, folder))]
    presses = [file for file in images if file not in blanks]
    if not presses:
        raise TactLabError(f"{folder} has no readable frame of a press, only backgrounds or damaged files.")
    if blanks:
        chosen = {file: max(blanks, key=lambda blank: _folder_closeness(file, blank)) for file in presses}
        main = Counter(chosen.values()).most_common(1)[0][0]
        frames = [Frame(names[file], images[file], images[chosen[file]]) for file in presses]
        return FrameFolder(resolution, frames, whole(main), names[main], set_aside, white)
    median = _median(presses, folder, whole)
    small = resized(median, working)
    frames = [Frame(names[file], images[file], small) for file in presses]
    return FrameFolder(resolution, frames, median, "the median of the frames", set_aside, white)


def labels_file(source: Path) -> Path | None:
    """Return a folder's labels.csv, or the NAME.labels.csv beside a video, if there is one."""
    if source.is_file():
        return files_by_name(source.parent).get(f"{source.stem}.labels.csv".lower())
    return files_by_name(source).get("labels.csv")


def working_size(resolution: tuple[int, int]) -> tuple[int, int]:
    """Return the width and height at which frames are fitted: theirs, shrunk to `WORKING_SIDE` at most."""
    factor = -(-max(resolution) // WORKING_SIDE)
    return max(resolution[0] // factor, 1), max(resolution[1] // factor, 1)


def files_by_name(folder: Path) -> dict[str, Path]:
    """Map the lower-case name of each visible file in a folder to its path."""
    if not folder.is_dir():
        raise TactLabError(f"{folder} is not a folder." if folder.exists() else f"The folder {folder} does not exist.")
    return {file.name.lower(): file for file in sorted(folder.iterdir()) if file.is_file() and file.name[0] != "."}


def _image_files(folder: Path) -> list[Path]:
    if folder.is_file():
        raise TactLabError(f"{folder} is not a folder or a video. Give the folder that holds all the frames.")
    files_by_name(folder)
    files = []
    too_many = TactLabError(f"{folder} has over {MAX_FRAMES} images. Give a folder with one frame for each press.")
    for parent, folders, names in folder.walk():
        # An earlier result may lie among the frames.
        folders[:] = [
            n for n in folders if n[0] != "." and n != "__MACOSX" and not (parent / n / "sensor.yaml").exists()
        ]
        files += [parent / name for name in names if name[0] != "." and name.lower().endswith(SUFFIXES)]
        if len(files) > 10 * MAX_FRAMES:
            raise too_many
    if not files:
        raise TactLabError(f"{folder} has no images: it is empty of PNG and JPEG frames. For a video, give its file.")
    # A data set may keep other arrays, such as depth maps, beside its pictures.
    files = [file for file in files if file.suffix.lower() != ".npy"] or files
    if len(files) > MAX_FRAMES:
        raise too_many
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file).lower()))


def _read_video(file: Path) -> FrameFolder:
    presses, blanks = pick_frames(file)
    if not presses:
        raise TactLabError(f"{file} shows no press: all its frames are alike.")
    background = video_background(file, blanks)
    resolution = background.shape[1], background.shape[0]
    working = working_size(resolution)
    small, chosen = resized(background, working), frames_at(file, presses[:: -(-len(presses) // MAX_FRAMES)])
    frames = [Frame(f"frame_{number:06}", resized(frame, working), small) for number, frame in chosen]
    return FrameFolder(resolution, frames, background, "the median of the frames without contact")


def _common_size(sizes_by_name: dict[str, tuple[int, int]]) -> tuple[int, int]:
    examples: dict[tuple[int, int], list[str]] = {}
    for name, size in sizes_by_name.items():
        examples.setdefault(size, []).append(name)
    if len(examples) > 1:
        sizes = [f"{len(found)} of {w} × {h} (such as {found[0]})" for (w, h), found in examples.items()]
        raise TactLabError(f"The frames are of mixed sizes: {', '.join(sizes[:4])}. Keep those of one size.")
    return next(iter(examples), (1, 1))


def _label(file: Path, folder: Path) -> str:
    """The part of a path that may call it a background: `bg.png`, or `background/gelsight.png`."""
    parent = file.parent.name.lower() if file.parent != folder else ""
    return parent if BACKGROUND.fullmatch(parent) else file.stem.lower()


def _folder_closeness(file: Path, blank: Path) -> tuple[int, int]:
    """Greater for a background in a closer folder."""
    return len(set(file.parents) & set(blank.parents)), -len(blank.parts)


def _median(files: list[Path], folder: Path, read: Callable[[Path], np.ndarray]) -> np.ndarray:
    fewest, most = MEDIAN_FRAMES
    if len(files) < fewest:
        raise TactLabError(
            f"{folder} has too few frames ({len(files)}) to find the background. "
            "Add a background.png with no contact, and press about thirty times."
        )
    stack = np.stack([read(file) for file in files[:: -(-len(files) // most)]])
    return np.median(stack, axis=0, overwrite_input=True).round().astype(np.uint8)
