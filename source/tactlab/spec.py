"""The hardware, as data. Lengths are in metres; `docs/sensor-folder.md` describes each key."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np

from tactlab.errors import TactLabError, unknown
from tactlab.paths import PRESETS
from tactlab.schema import Checked, Range, read_yaml

FORMAT_VERSION = 1

# The ranges are wide enough for any sensor, and narrow enough to catch a value in the wrong unit.
Extent = Annotated[float, Range(1e-3, 0.5, "m")]
Count = Annotated[int, Range(1, 256)]
Pixels = Annotated[int, Range(8, 8192, "px")]
PixelSize = Annotated[float, Range(1e-6, 2e-3, "m")]
Radius = Annotated[float, Range(2e-3, np.inf, "m")]
Spacing = Annotated[float, Range(5e-5, 0.05, "m")]
Offset = Annotated[float, Range(-0.02, 0.02, "m")]
Decay = Annotated[float, Range(1e2, 1e9, "1/m²")]


@dataclass(frozen=True)
class GelSpec(Checked):
    """An elastic pad, bonded to a rigid plate."""

    size: tuple[Extent, Extent]
    thickness: Annotated[float, Range(1e-4, 0.2, "m")]
    dome_radii: tuple[Radius, Radius] | None = None
    """Radii of curvature of the face along x and y. None is flat."""
    youngs_modulus: Annotated[float, Range(1e3, 1e9, "Pa")] = 0.435e6
    poisson_ratio: Annotated[float, Range(0.0, 0.5)] = 0.49
    friction: Annotated[float, Range(0.0, 10.0)] = 1.0

    @property
    def shear_modulus(self) -> float:
        return self.youngs_modulus / (2 * (1 + self.poisson_ratio))

    def rest_height(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """z of the face at rest [m]: zero at the centre, negative where a dome falls away."""
        along, across = self.dome_radii or (np.inf, np.inf)
        return -(x**2 / along + y**2 / across) / 2


@dataclass(frozen=True)
class CameraSpec(Checked):
    """A camera behind the gel, looking along +z."""

    resolution: tuple[Pixels, Pixels]
    """Width and height."""
    pixel_size: tuple[PixelSize, PixelSize]
    """What one pixel covers on the gel's face, along x and y."""
    distance: Extent = 0.022
    """From the lens to the gel's face."""

    @property
    def field_of_view(self) -> tuple[float, float]:
        """The part of the face in the image [m]."""
        return self.resolution[0] * self.pixel_size[0], self.resolution[1] * self.pixel_size[1]


@dataclass(frozen=True)
class FotsSpec(Checked):
    """Coefficients of the FOTS marker model. The decays are those published with it, in SI units."""

    dilate_gain: Annotated[float, Range(0.0, 1e12, "1/m³")] = 1.0e8
    dilate_decay: Decay = 0.479e6
    shear_decay: Decay = 0.0805e6
    twist_decay: Decay = 0.1457e6
    max_shear: Annotated[float, Range(0.0, 0.02, "m")] = 0.5e-3
    max_twist: Annotated[float, Range(0.0, np.pi, "rad")] = 0.5


@dataclass(frozen=True)
class MarkerSpec(Checked):
    """A grid of dots on the gel's face. A gel without printed dots still reports how these points move."""

    grid: tuple[Count, Count] = (9, 7)
    """Columns and rows."""
    spacing: tuple[Spacing, Spacing] | None = None
    """None spreads the grid over the image."""
    offset: tuple[Offset, Offset] = (0.0, 0.0)
    """Of the grid's centre from the image's."""
    radius: Annotated[float, Range(1e-5, 5e-3, "m")] = 0.35e-3
    printed: bool = False
    """Whether the dots show in the image."""
    fots: FotsSpec = FotsSpec()


@dataclass(frozen=True)
class CaseSpec(Checked):
    """The rigid housing behind the gel."""

    size: tuple[Extent, Extent, Extent] = (0.032, 0.028, 0.024)
    mass: Annotated[float, Range(1e-4, 5.0, "kg")] = 0.02


@dataclass(frozen=True)
class SensorSpec(Checked):
    """One model of sensor: its gel, camera, markers and case, and the folder that holds its calibration."""

    gel: GelSpec
    camera: CameraSpec
    markers: MarkerSpec = MarkerSpec()
    case: CaseSpec = CaseSpec()
    name: str = "sensor"
    calibration: str | None = None
    """A preset whose optics stand in for a calibration of this sensor's own, stretched over its image."""
    folder: Path | None = field(default=None, metadata={"stored": False})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.calibration is not None and self.calibration not in presets():
            raise unknown("preset for 'calibration'", self.calibration, presets())
        view, gel = np.array(self.camera.field_of_view), np.array(self.gel.size)
        if (view > 1.02 * gel).any():
            raise TactLabError(
                f"The camera sees {view[0] * 1e3:.4g} × {view[1] * 1e3:.4g} mm (resolution × pixel_size), "
                f"but the gel is only {gel[0] * 1e3:.4g} × {gel[1] * 1e3:.4g} mm."
            )

    @classmethod
    def load(cls, sensor: "str | Path | SensorSpec") -> "SensorSpec":
        """Open a preset by its name, or a folder that holds a `sensor.yaml`."""
        if isinstance(sensor, SensorSpec):
            return sensor
        path = PRESETS / sensor if sensor in presets() else Path(sensor).expanduser()
        if not path.exists():
            raise unknown("sensor (neither a preset nor a folder)", str(sensor), presets())
        file = path if path.is_file() else path / "sensor.yaml"
        if not file.is_file():
            raise TactLabError(f"{path} is not a sensor folder: it has no sensor.yaml.")
        return read_yaml(cls, file, FORMAT_VERSION, folder=file.parent.resolve())


def presets() -> list[str]:
    """Names of the sensors that ship with TactLab."""
    return sorted(file.parent.name for file in PRESETS.glob("*/sensor.yaml"))
