"""A sensor's optical calibration, and its files. `docs/sensor-folder.md` gives the format."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from PIL import Image

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.io.arrays import read_arrays
from tactlab.io.images import read_image
from tactlab.optics.background_image import Background
from tactlab.optics.shadows import Scan, plan_scan
from tactlab.optics.table import ColourTable, Shading

FORMAT_VERSION = 2
FILE_NAME = "calibration.npz"
PHOTO_NAME = "background.png"
MODELS = ("taxim", "mlp")
LIT = "lit_"
_NODES, _FEW = range(2, 257), range(1, 33)


def calibration_digest(spec: SensorSpec) -> str:
    """Return a hash of the files that a sensor's calibration is read from, which tells two calibrations apart."""
    digest = hashlib.sha256(calibration_digest(SensorSpec.load(spec.calibration)).encode() if spec.calibration else b"")
    for file in (spec.folder / name for name in (FILE_NAME, PHOTO_NAME) if spec.folder):
        digest.update(file.read_bytes() if file.is_file() else b"")
    return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor's optical calibration: its background, its lights, and a colour table for each model."""

    resolution: tuple[int, int]
    """The width and height of the camera that it was made for [px]."""
    background: Background
    lights: np.ndarray
    """For red, green and blue: azimuth towards the light and its elevation [rad], and its share of the background."""
    tables: dict[str, ColourTable]
    """The colour table of each model, by its name: "taxim" or "mlp"."""
    penumbrae: np.ndarray | None = None
    """How far below the horizon each light's shadow is full [m]. None if no shadows were fitted."""
    lit_tables: dict[str, ColourTable] = field(default_factory=dict)
    """The tables that go with fitted shadows. `tables` mimic what they can of a shadow, and these leave it out."""

    @staticmethod
    def exists(spec: SensorSpec) -> bool:
        """Tell whether a sensor has a calibration, its own or a borrowed one."""
        return spec.calibration is not None or (spec.folder is not None and (spec.folder / FILE_NAME).is_file())

    @classmethod
    def of(cls, spec: SensorSpec) -> "Calibration":
        """Load the sensor's own calibration, or the preset's that it borrows."""
        if spec.calibration is not None:
            calibration = replace(cls.of(SensorSpec.load(spec.calibration)), resolution=spec.camera.resolution)
        elif spec.folder is not None and cls.exists(spec):
            calibration = cls._read(spec.folder / FILE_NAME)
            _check_size(spec.folder / FILE_NAME, calibration.resolution, spec)
        else:
            raise TactLabError(
                f"The sensor '{spec.name}' has no {FILE_NAME}. Run `tactlab calibrate`, borrow a preset's with "
                "'calibration: gelsight_mini' or list 'lighting' in its sensor.yaml, or set optics=None."
            )
        if spec.folder is None or not (spec.folder / PHOTO_NAME).is_file():
            return calibration
        photo = read_image(spec.folder / PHOTO_NAME)
        _check_size(spec.folder / PHOTO_NAME, (photo.shape[1], photo.shape[0]), spec)
        return replace(calibration, background=Background.of(photo))

    def shading(self, model: str, pixels: Grid, shadows: bool = False) -> Shading:
        """Lay out a model's colour table for rendering at these pixels, with or without `shadows` cast over it."""
        if model not in self.tables:
            raise TactLabError(
                f"This sensor's calibration has no '{model}' model, only {', '.join(self.tables)}. "
                "`tactlab calibrate` fits every model from ball presses."
            )
        table = (self.tables | self.lit_tables if shadows else self.tables)[model]
        return table.shading(pixels, self.background.image(pixels), self.background.gain(pixels))

    def scan(self, pixels: Grid, tallest: float) -> Scan:
        """Plan the scan for the shadows of imprints up to `tallest` [m] at these pixels."""
        return plan_scan(self.lights, self.penumbrae, pixels, tallest)

    def save(self, folder: Path) -> None:
        """Write `calibration.npz` into a sensor folder, and `background.png` if there is a photograph."""
        arrays = {"background": self.background.coefficients, "lights": self.lights}
        if self.penumbrae is not None:
            arrays["penumbrae"] = self.penumbrae
        for prefix, tables in (("", self.tables), (LIT, self.lit_tables)):
            for model, table in tables.items():
                arrays |= {f"{prefix}{model}_{part}": values for part, values in table._asdict().items()}
        np.savez_compressed(
            folder / FILE_NAME,
            allow_pickle=False,
            format_version=FORMAT_VERSION,
            resolution=self.resolution,
            **{name: np.asarray(values, np.float32) for name, values in arrays.items()},
        )
        if self.background.photo is not None:
            Image.fromarray(self.background.photo).save(folder / PHOTO_NAME)

    @classmethod
    def _read(cls, file: Path) -> "Calibration":
        arrays, _ = read_arrays(file)

        def take(name: str, *shape: int | range) -> np.ndarray:
            if name not in arrays:
                raise TactLabError(f"{file} is not a TactLab calibration: it has no '{name}'.")
            found = arrays[name].shape
            fits = all(n in (w if isinstance(w, range) else [w]) for n, w in zip(found, shape, strict=False))
            if len(found) != len(shape) or not fits or not np.isfinite(arrays[name]).all():
                raise TactLabError(f"{file}: '{name}' must be finite, of shape {shape}, but has shape {found}.")
            return arrays[name]

        def table(name: str) -> ColourTable:
            slopes = take(f"{name}_slopes", _NODES, _NODES, _FEW, _FEW, 3)
            positions = take(f"{name}_positions", _NODES, _NODES, slopes.shape[3], 3)
            step = max(float(take(f"{name}_layer_step")), 1e-6)
            return ColourTable(slopes, positions, take(f"{name}_tint", _NODES, _NODES, 3), step)

        if (version := take("format_version")) > FORMAT_VERSION:
            raise TactLabError(f"{file} has format version {version}, and this TactLab reads up to {FORMAT_VERSION}.")
        tables = {model: table(model) for model in MODELS if model == "taxim" or f"{model}_slopes" in arrays}
        lit_tables = {model: table(LIT + model) for model in tables if f"{LIT}{model}_slopes" in arrays}
        width, height = map(int, take("resolution", 2))
        lights = take("lights", 3, 3)
        if not ((lights[:, 1] > 0.01) & (lights[:, 1] < np.pi / 2)).all():
            raise TactLabError(f"{file}: each light's elevation must be between 0.01 and π/2 rad, got {lights[:, 1]}.")
        penumbrae = take("penumbrae", 3) if "penumbrae" in arrays else None
        if penumbrae is not None and not (penumbrae > 1e-6).all():
            raise TactLabError(f"{file}: each of the 'penumbrae' must be over a micrometre, got {penumbrae}.")
        background = Background(take("background", _FEW, _FEW, 3))
        return cls((width, height), background, lights, tables, penumbrae, lit_tables)


def _check_size(file: Path, size: tuple[int, int], spec: SensorSpec) -> None:
    if size != spec.camera.resolution:
        width, height = spec.camera.resolution
        raise TactLabError(
            f"{file} is for {size[0]} × {size[1]} pixels, but the sensor's camera has {width} × {height}. "
            "To render at another size, leave the camera as it is and pass resolution=(width, height)."
        )
