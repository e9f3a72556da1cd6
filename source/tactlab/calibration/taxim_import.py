"""Reading the calibration folders of Taxim and of Isaac Lab's TacSL sensor, for `tactlab convert`."""

import json
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from tactlab.calibration.bake import ColourModel, bake, find_lights
from tactlab.calibration.frame_folder import files_by_name
from tactlab.core.grid import Grid
from tactlab.errors import TactLabError
from tactlab.io.arrays import read_arrays
from tactlab.io.images import SUFFIXES, read_image
from tactlab.io.text import read_text
from tactlab.optics.background_image import Background
from tactlab.optics.calibration_file import Calibration

SKIPPED = {
    "shadowtable.npz": "it is pickled, and loading it could run code; shadows come from the lights instead",
    "gelmap.npy": "the gel's dome comes from sensor.yaml",
}


class TaximFolder:
    """A Taxim or TacSL calibration folder: `polycalib.npz`, a background and the scale. Nothing is unpickled."""

    def __init__(self, folder: Path) -> None:
        self._unread = files_by_name(folder)
        if "polycalib.npz" not in self._unread:
            raise TactLabError(f"{folder} is not a Taxim or TacSL calibration: it has no polycalib.npz.")
        self.skipped: dict[str, str] = {}
        """Why each file or array was left alone, by its name."""
        self._polynomials = _read_polynomials(self._unread.pop("polycalib.npz"))
        self.photo, self._is_tacsl = self._read_background(folder)
        self.pixel_size = self._read_pixel_size()
        """What a pixel covers on the gel [m], or None if the folder doesn't say."""
        self.skipped |= {file.name: SKIPPED.get(name, "it isn't needed") for name, file in self._unread.items()}

    @property
    def resolution(self) -> tuple[int, int]:
        """The width and height of the camera's image [px]."""
        return self.photo.shape[1], self.photo.shape[0]

    def calibration(self) -> Calibration:
        """Convert the folder's polynomials and background to a TactLab calibration."""
        # Taxim's tables follow OpenCV, so its `grad_r` is blue. TacSL takes the names at their word.
        polynomials = self._polynomials if self._is_tacsl else self._polynomials[..., ::-1]
        background = Background.of(self.photo)
        table = bake(_Polynomials(polynomials, background, self.resolution))
        return Calibration(self.resolution, background, find_lights(table), {"taxim": table})

    def _read_background(self, folder: Path) -> tuple[np.ndarray, bool]:
        for name in (stem + suffix for stem in ("bg", "background") for suffix in SUFFIXES):
            if name in self._unread and (name.startswith("bg") or "datapack.npz" not in self._unread):
                return read_image(self._unread.pop(name)), True
        if (file := self._unread.pop("datapack.npz", None)) is None:
            raise TactLabError(f"{folder} has no background: neither Taxim's dataPack.npz nor TacSL's bg.jpg.")
        frame = read_arrays(file, only=["f0"])[0].get("f0")
        if frame is None or frame.ndim != 3 or frame.shape[2] != 3 or min(frame.shape[:2]) < 8:
            raise TactLabError(f"{file} has no background 'f0' of shape (H, W, 3). A pickled one is never loaded.")
        return np.nan_to_num(frame[..., ::-1]).clip(0, 255).round().astype(np.uint8), False

    def _read_pixel_size(self) -> float | None:
        if (file := self._unread.pop("params.json", None)) is None:
            return None
        try:
            sensor = json.loads(read_text(file))["sensor"]
            size, millimetres = (int(sensor["w"]), int(sensor["h"])), float(sensor["pixmm"])
        except (ValueError, KeyError, TypeError, OverflowError):
            self.skipped[file.name] = "it doesn't give sensor.pixmm, w and h"
            return None
        if size != self.resolution:
            raise TactLabError(
                f"{file} is for {size[0]} × {size[1]} pixels, but the background has {self.resolution[0]} × "
                f"{self.resolution[1]}."
            )
        return millimetres / 1e3


def _read_polynomials(file: Path) -> np.ndarray:
    """By the slope's angle and direction, shape (bins, bins, 6, 3)."""
    names = ["grad_r", "grad_g", "grad_b"]
    arrays, pickled = read_arrays(file, only=names)
    if missing := [name for name in names if name not in arrays]:
        why = "is pickled, and is never loaded" if missing[0] in pickled else "is missing"
        raise TactLabError(f"{file}: the table '{missing[0]}' {why}.")
    shapes = [arrays[name].shape for name in names]
    if len(set(shapes)) > 1 or shapes[0][2:] != (6,) or min(shapes[0]) < 2:
        raise TactLabError(f"{file}: the tables must all have shape (bins, bins, 6), but have {shapes}.")
    polynomials = np.stack([arrays[name] for name in names], axis=-1).astype(float)
    if not np.isfinite(polynomials).all():
        raise TactLabError(f"{file}: the tables contain NaN or infinity.")
    return polynomials


class _Polynomials(ColourModel):
    steepest = 3.0
    slope_nodes = 63
    tolerance = 0.5

    def __init__(self, polynomials: np.ndarray, background: Background, resolution: tuple[int, int]) -> None:
        # Each bin was fitted alone, and its noise would alias between our nodes.
        self._table = gaussian_filter(polynomials, (1, 1, 0, 0), mode=["nearest", "wrap", "nearest", "nearest"])
        self._size = np.array(resolution)
        self._gain = background.gain(Grid((1.0, 1.0), 128, 128))

    def colours(self, slopes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        slopes = self.limited(slopes)
        angles, directions = np.array(self._table.shape[:2]) - 1
        angle = np.arctan(np.hypot(*slopes.T)) / (np.pi / 2) * angles - 0.5
        direction = ((np.arctan2(slopes[:, 1], slopes[:, 0]) + np.pi) / (2 * np.pi) * directions - 0.5) % directions
        parts = self._table.reshape(*self._table.shape[:2], 18).transpose(2, 0, 1)
        found = np.stack([map_coordinates(part, [angle, direction], order=1, mode="nearest") for part in parts], -1)
        # A flat gel must show the background, so what the table gives it is taken off.
        found = found.reshape(-1, 6, 3) - self._table[0].mean(0)
        x, y = ((positions + 1) / 2 * self._size - 0.5).T
        colours = np.column_stack([x * x, y * y, x * y, x, y, np.ones_like(x)]) @ found
        column, row = np.rint((positions.T + 1) / 2 * 127).astype(int)
        return (colours / self._gain[row, column])[:, None]

    def tint(self, positions: np.ndarray) -> np.ndarray:
        return np.zeros((len(positions), 3))
