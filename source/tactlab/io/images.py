"""Reading and resizing users' camera frames, in any common image format."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image

from tactlab.errors import TactLabError

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp")
MAX_SIDE = 8192
MAX_PIXELS = 25_000_000


class ImageTooLargeError(TactLabError):
    """Raised for an image that is too large to be a tactile camera's frame."""


def image_size(file: Path) -> tuple[int, int]:
    """Read an image's width and height [px] from its header alone."""
    with _open(file) as image:
        return image.size


def read_image(file: Path) -> np.ndarray:
    """Read an image as uint8 RGB, shape (H, W, 3). It may be colour or grey, with or without alpha, 8 or 16 bits."""
    with _open(file) as image:
        try:
            if image.mode.startswith("I"):  # Pillow would clip 16-bit grey at 255.
                return (np.asarray(image)[..., None] / 257).round().clip(0, 255).astype(np.uint8).repeat(3, 2)
            return np.array(image.convert("RGB"))
        except (OSError, ValueError, SyntaxError) as error:
            raise TactLabError(f"{file} is damaged: {error}.") from None


def resized(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Resize a uint8 image to (width, height). Shrinking averages the pixels, as a coarser camera would."""
    method = Image.Resampling.BOX if size[0] <= image.shape[1] else Image.Resampling.BICUBIC
    return np.array(Image.fromarray(image).resize(size, method))


def _open(file: Path) -> Image.Image:
    too_large = f"too large for a tactile camera's frame (at most {MAX_PIXELS // 10**6} megapixels, {MAX_SIDE} a side)"
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(file)
    except Image.DecompressionBombError:
        raise ImageTooLargeError(f"{file} is {too_large}.") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise TactLabError(f"Cannot read {file}: {getattr(error, 'strerror', None) or 'not an image'}.") from None
    if max(image.size) > MAX_SIDE or image.width * image.height > MAX_PIXELS:
        image.close()
        raise ImageTooLargeError(f"{file} is {image.width} × {image.height} pixels, {too_large}.")
    return image
