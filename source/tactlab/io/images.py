"""Reading and resizing users' camera frames: any common image format or a NumPy array, of 8 to 16 bits."""

import warnings
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageFile

from tactlab.errors import TactLabError
from tactlab.io.arrays import open_array

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".npy")
MAX_SIDE = 8192
MAX_PIXELS = 25_000_000
WHITE_LEVELS = [2**bits - 1 for bits in (8, 10, 12, 14, 16)]
_TOO_LARGE = f"too large for a tactile camera's frame (at most {MAX_PIXELS // 10**6} megapixels, {MAX_SIDE} a side)"
_EXIF_TURNS = {2: (0, True), 3: (2, False), 4: (2, True), 5: (3, True), 6: (3, False), 7: (1, True), 8: (1, False)}
"""For each EXIF orientation: quarter turns to the left, and whether to mirror after them."""


class ImageTooLargeError(TactLabError):
    """Raised for an image that is too large to be a tactile camera's frame."""


def read_image(file: Path) -> np.ndarray:
    """Read an image as uint8 RGB, shape (H, W, 3), as viewers show it. Its `white_level` becomes 255."""
    pixels = read_pixels(file)
    return to_8_bits(pixels, white_level(pixels))


def read_pixels(file: Path) -> np.ndarray:
    """Read an image's own levels as RGB, shape (H, W, 3). It may be colour or grey, with or without alpha."""
    if file.suffix.lower() == ".npy":
        return array_pixels(open_array(file), file)
    with _open(file) as image:
        try:
            if image.mode.startswith(("I", "F")):
                pixels = array_pixels(np.asarray(image), file)
            elif ";16" in str(image.tile[0][3] if image.tile else "") and image.format in ("PNG", "TIFF"):
                pixels = _deep_colour(file)
            else:
                pixels = np.asarray(image.convert("RGB"))
            turns, mirror = _EXIF_TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1), (0, False))
        except TactLabError:
            raise
        except (OSError, ValueError, SyntaxError) as error:
            raise TactLabError(f"{file} is damaged: {error}.") from None
    return np.array(np.rot90(pixels, turns)[:, :: -1 if mirror else 1])


def white_level(pixels: np.ndarray) -> float:
    """Guess the level of white, since cameras of 10 to 14 bits leave the top bits of a file empty.

    It is the least of `WHITE_LEVELS` that holds the pixels, or 1 for fractions.
    """
    peak = pixels.max()
    return 1.0 if pixels.dtype.kind == "f" and peak < 2 else next(w for w in WHITE_LEVELS if peak <= w)


def depth_note(white: float) -> str | None:
    """Return a line that tells the user of a guessed bit depth, or None for the plain ones."""
    bits = int(white).bit_length()
    return f"The levels stay below {white + 1:g}, so they are read as {bits}-bit." if 8 < bits < 16 else None


def to_8_bits(pixels: np.ndarray, white: float) -> np.ndarray:
    """Scale levels so that `white` is 255. Those of 8 bits stay as they are."""
    if pixels.dtype == np.uint8:
        return pixels
    return (pixels * np.float32(255 / white)).round().clip(0, 255).astype(np.uint8)


def is_one_frame(array: np.ndarray) -> bool:
    """Say whether an array is a single image, with any channels first or last, and not a stack of them."""
    return array.ndim < 3 or (array.ndim == 3 and min(array.shape[0], array.shape[2]) <= 4)


def array_pixels(array: np.ndarray, file: Path) -> np.ndarray:
    """Arrange the array of a file as RGB, shape (H, W, 3)."""
    array = np.atleast_3d(array)
    array = np.moveaxis(array, 0, -1) if array.shape[2] > 4 else array
    if array.ndim != 3 or array.shape[2] not in (1, 3, 4) or min(array.shape[:2]) < 4 or array.dtype.kind not in "iuf":
        raise TactLabError(f"{file} holds no frame: it needs numbers of shape (H, W) or (H, W, 3).")
    check_size(file, (array.shape[1], array.shape[0]))
    if not -0.1 < array.min() <= array.max() <= WHITE_LEVELS[-1]:
        raise TactLabError(f"{file} has levels from {array.min():g} to {array.max():g}, which no camera gives.")
    return np.array(array[..., [0, 0, 0] if array.shape[2] == 1 else [0, 1, 2]], order="C")


def resized(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Resize a uint8 image to (width, height). Shrinking averages the pixels, as a coarser camera would."""
    method = Image.Resampling.BOX if size[0] <= image.shape[1] else Image.Resampling.BICUBIC
    return np.array(Image.fromarray(image).resize(size, method))


def check_size(file: Path, size: tuple[int, int]) -> None:
    """Refuse a file whose frames of this width and height [px] are too large."""
    if max(size) > MAX_SIDE or size[0] * size[1] > MAX_PIXELS:
        raise ImageTooLargeError(f"{file} is {size[0]} × {size[1]} pixels, {_TOO_LARGE}.")


def _deep_colour(file: Path) -> np.ndarray:
    """Pillow keeps only the top byte of 16-bit colour, which leaves a 12-bit camera four bits."""
    import av

    with file.open("rb") as stream, av.open(stream, "r") as container:
        return next(container.decode(video=0)).to_ndarray(format="rgb48le")


def _open(file: Path) -> ImageFile.ImageFile:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(file)
    except Image.DecompressionBombError:
        raise ImageTooLargeError(f"{file} is {_TOO_LARGE}.") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise TactLabError(f"Cannot read {file}: {getattr(error, 'strerror', None) or 'not an image'}.") from None
    try:
        check_size(file, image.size)
    except ImageTooLargeError:
        image.close()
        raise
    return image
