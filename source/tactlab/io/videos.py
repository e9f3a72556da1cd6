"""Reading the frames of a video file, or of a NumPy array that holds several."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tactlab.errors import TactLabError
from tactlab.io.arrays import open_array
from tactlab.io.images import array_pixels, check_size, is_one_frame, to_8_bits, white_level

SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".gif")
MAX_FRAMES = 100_000


def is_video(file: Path) -> bool:
    """Say whether a path is a video, or an .npy file of several frames."""
    suffix = file.suffix.lower()
    return file.is_file() and (suffix in SUFFIXES or (suffix == ".npy" and not is_one_frame(open_array(file))))


def video_frames(file: Path) -> Iterator[np.ndarray]:
    """Yield each frame as uint8 RGB, shape (H, W, 3), turned as a player shows it."""
    for count, frame in enumerate(_stacked(file) if file.suffix.lower() == ".npy" else _decoded(file), 1):
        _check_count(file, count)
        yield frame


def _stacked(file: Path) -> Iterator[np.ndarray]:
    stack = open_array(file)
    _check_count(file, len(stack))
    white = max(white_level(array_pixels(frame, file)) for frame in stack)
    return (to_8_bits(array_pixels(frame, file), white) for frame in stack)


def _decoded(file: Path) -> Iterator[np.ndarray]:
    import av

    try:
        # Given a name, FFmpeg would take "a:b.mp4" for a protocol, and a playlist could name other files.
        with file.open("rb") as stream, av.open(stream, "r", options={"protocol_whitelist": "none"}) as container:
            if not container.streams.video:
                raise TactLabError(f"{file} holds no video, or is cut short.")
            video, packets, last, size = container.streams.video[0], 0, 0, None
            check_size(file, (video.codec_context.width, video.codec_context.height))
            _check_count(file, video.frames)
            for packet in container.demux(video):
                packets, last = packets + 1, max(last, packet.pts or 0)
                for frame in packet.decode():
                    size = size or (frame.width, frame.height)
                    pixels = frame.to_ndarray(format="rgb24", width=size[0], height=size[1])
                    yield np.ascontiguousarray(np.rot90(pixels, round(frame.rotation / 90)))
            # An AVI file counts dropped frames too, so its last time stamp is asked as well.
            if size is None or (packets < 0.98 * video.frames and last < 0.98 * (video.duration or video.frames)):
                raise TactLabError(f"{file} is cut short: it holds {packets - 1} of {video.frames} frames.")
    except av.FFmpegError as error:
        raise TactLabError(f"{file} is damaged or cut short, or is no video: {error.strerror}.") from None


def _check_count(file: Path, count: int) -> None:
    if count > MAX_FRAMES:
        raise TactLabError(f"{file} has over {MAX_FRAMES:,} frames. Cut out the part that matters.")
