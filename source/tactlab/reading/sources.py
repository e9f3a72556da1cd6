"""The frames that `tactlab read` goes through, one at a time: a folder's images, one image, or a video."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tactlab.calibration.frame_folder import BACKGROUND
from tactlab.errors import TactLabError
from tactlab.io.images import SUFFIXES, read_image
from tactlab.io.videos import is_video, video_frames


class FrameSource:
    """Iterates over the name and the pixels of each frame. A folder's are in the order of their names."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise TactLabError(f"There are no frames at {path}.")
        self._path, self._files = path, [] if is_video(path) else [path]
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES and file.name[0] != "."]
            # A data set may keep other arrays, such as depth maps, beside its pictures.
            self._files = [file for file in files if file.suffix.lower() != ".npy"] or files
            if not self._files:
                raise TactLabError(f"{path} has no images. Its subfolders aren't read. For a video, give its file.")
        self.count = len(self._files) or None
        """How many frames there are. A video's isn't known before it is read."""
        self.background = next((file for file in self._files if BACKGROUND.search(file.stem.lower())), None)
        """The image whose name says that it shows no contact, if any."""

    def __iter__(self) -> Iterator[tuple[str, np.ndarray]]:
        if not self._files:
            return ((f"frame_{number:06}", frame) for number, frame in enumerate(video_frames(self._path)))
        return ((file.name, read_image(file)) for file in self._files)
