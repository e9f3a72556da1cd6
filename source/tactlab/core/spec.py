"""`SensorSpec` and its parts: a sensor's hardware as data, read from `sensor.yaml`.

Lengths are in metres. `docs/sensor-folder.md` describes each key.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml

from tactlab.core.face import locate
from tactlab.core.gel_spec import Extent, GelSpec
from tactlab.errors import TactLabError, unknown
from tactlab.io.paths import PRESETS
from tactlab.io.schema import ONLY_IF_SET, UNSET, Checked, Range, as_plain, read_yaml, yaml_entries

FORMAT_VERSION = 2

# The ranges are wide enough for any sensor, and narrow enough to catch a value in the wrong unit.
Factor = Annotated[float, Range(0, 10)]
Count = Annotated[int, Range(1, 256)]
Pixels = Annotated[int, Range(8, 8192, "px")]
PixelSize = Annotated[float, Range(1e-6, 2e-3, "m")]
Spacing = Annotated[float, Range(5e-5, 0.05, "m")]
Offset = Annotated[float, Range(-0.02, 0.02, "m")]
Decay = Annotated[float, Range(1e2, 1e9, "1/m²")]
Coordinate = Annotated[float, Range(-0.5, 0.5, "m")]
Component = Annotated[float, Range(-1e3, 1e3)]
Share = Annotated[float, Range(0.0, 1.0)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Direction = tuple[Component, Component, Component]


@dataclass(frozen=True)
class LensSpec(Checked):
    """The pose and projection of one camera, which may be anywhere behind the gel's face."""

    position: Point
    """Where the lens is, in the sensor frame [m]."""
    fov_deg: Annotated[float, Range(5.0, 360.0, "degrees")]
    """The field of view over the image's height [degrees]."""
    forward: Direction = (0.0, 0.0, 1.0)
    """The direction in which the camera looks, in the sensor frame."""
    right: Direction = (1.0, 0.0, 0.0)
    """The direction of the image's right, in the sensor frame."""
    projection: Literal["pinhole", "fisheye"] = "pinhole"
    """A fisheye is equidistant: the distance from the image's centre grows as the angle."""
    lights: tuple[Annotated[int, Range(0, 255)], ...] | None = None
    """Indices of the lights that reach what it sees. None is all."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.linalg.norm(np.cross(self.forward, self.right)) < 1e-6:
            raise TactLabError(f"'forward' {self.forward} and 'right' {self.right} must be two different directions.")
        if self.projection == "pinhole" and self.fov_deg > 170:
            raise TactLabError(f"A pinhole can't see {self.fov_deg:g} degrees: use 'projection: fisheye'.")

    @property
    def axes(self) -> np.ndarray:
        """The camera's axes in the sensor frame, as rows: the image's right, down the image, and forward."""
        down = np.cross(self.forward, self.right)
        axes = np.array([np.cross(down, self.forward), down, self.forward])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    @property
    def span(self) -> float:
        """The image's height in focal lengths."""
        angle = float(np.radians(self.fov_deg))
        return 2 * float(np.tan(angle / 2)) if self.projection == "pinhole" else angle


@dataclass(frozen=True)
class CameraSpec(Checked):
    """A sensor's camera: one behind a pad that looks along +z or, with `lenses`, any number anywhere."""

    resolution: tuple[Pixels, Pixels]
    """The width and height of each camera's image [px]."""
    pixel_size: tuple[PixelSize, PixelSize] = UNSET
    """What one pixel covers on the gel's face, along x and y [m]."""
    distance: Extent = 0.022
    """The distance from the lens to the gel's face [m]."""
    lenses: tuple[LensSpec, ...] = ()
    """A pose for each camera. With these, `pixel_size` and `distance` are derived from the first."""

    def __post_init__(self) -> None:
        if self.lenses:
            object.__setattr__(self, "pixel_size", 1e-4)
        super().__post_init__()
        if self.lenses:
            distance = max(float(np.linalg.norm(self.lenses[0].position)), 1e-3)
            object.__setattr__(self, "distance", distance)
            object.__setattr__(self, "pixel_size", (distance * self.lenses[0].span / self.resolution[1],) * 2)

    @property
    def count(self) -> int:
        """How many cameras the sensor has."""
        return len(self.lenses) or 1

    @property
    def field_of_view(self) -> tuple[float, float]:
        """The width and height of the part of the gel's face that one image shows [m]."""
        return self.resolution[0] * self.pixel_size[0], self.resolution[1] * self.pixel_size[1]


@dataclass(frozen=True)
class LightSpec(Checked):
    """One point light or spotlight inside the sensor, behind the gel's face."""

    position: Point
    """Where the light is, in the sensor frame [m]."""
    colour: tuple[Share, Share, Share] = (1.0, 1.0, 1.0)
    """Its red, green and blue, each from 0 to 1."""
    intensity: Annotated[float, Range(0.0, 1e6)] = 1.0
    """Its brightness relative to the other lights. The camera's exposure is automatic."""
    direction: Direction | None = None
    """Where a spotlight points. None shines all around."""
    cone_deg: Annotated[float, Range(1.0, 180.0, "degrees")] = 60.0
    """The angle from `direction` at which a spotlight has faded out."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direction is not None and not any(self.direction):
            raise TactLabError("A light's 'direction' must not be zero. Leave it out to shine all around.")


@dataclass(frozen=True)
class LightingSpec(Checked):
    """A sensor's lights, its gel's coating and its camera's response, from which `LightsCfg` renders images."""

    lights: tuple[LightSpec, ...] = ()
    ambient: Share = 0.1
    """The share of the light that comes from no direction."""
    specular: Share = 0.15
    """The share of the rest that the coating reflects as a highlight."""
    shininess: Annotated[float, Range(1.0, 1e3)] = 8.0
    """How narrow the highlight is, as Phong's exponent."""
    brightness: Annotated[float, Range(1.0, 255.0, "levels")] = 120.0
    """The mean level of the untouched gel's image, of 255."""
    noise: Annotated[float, Range(0.0, 128.0, "levels")] = 0.0
    """The standard deviation of the camera's noise, in levels of 255."""
    shadows: bool = False
    """Whether indentations cast shadows."""


@dataclass(frozen=True)
class FotsSpec(Checked):
    """The coefficients of the FOTS marker model (`FotsCfg`), in SI units.

    The default decays are those that FOTS gives. The default gain is fitted to its real frames.
    """

    dilate_gain: Annotated[float, Range(0.0, 1e12, "1/m³")] = 6.0e7
    """How far a press spreads the markers outwards [1/m³]."""
    dilate_decay: Decay = 0.479e6
    """How fast that spreading fades with distance [1/m²]."""
    shear_decay: Decay = 0.0805e6
    """How fast the motion from a slide fades with distance from the contact [1/m²]."""
    twist_decay: Decay = 0.1457e6
    """How fast the motion from a twist fades with distance from the contact [1/m²]."""
    max_shear: Annotated[float, Range(0.0, 0.02, "m")] = 0.5e-3
    """The longest slide that the markers follow [m]."""
    max_twist: Annotated[float, Range(0.0, np.pi, "rad")] = 0.5
    """The largest twist that the markers follow [rad]."""


@dataclass(frozen=True)
class MarkerSpec(Checked):
    """A grid of dots on the gel's face. A gel without printed dots still reports how these points move."""

    grid: tuple[Count, Count] = (9, 7)
    """How many columns and rows of markers there are."""
    spacing: tuple[Spacing, Spacing] | None = None
    """The distance between markers along x and y [m]. None spreads the grid over the image."""
    offset: tuple[Offset, Offset] = (0.0, 0.0)
    """The offset of the grid's centre from the image's [m]."""
    radius: Annotated[float, Range(1e-5, 5e-3, "m")] = 0.35e-3
    """The radius of a printed dot [m]."""
    printed: bool = False
    """Whether the dots show in the image."""
    fots: FotsSpec = FotsSpec()
    colour: tuple[Factor, Factor, Factor] | None = field(default=None, metadata=ONLY_IF_SET)
    """The factors on red, green and blue under a printed dot. None is black ink."""


@dataclass(frozen=True)
class CaseSpec(Checked):
    """The rigid housing behind the gel."""

    size: tuple[Extent, Extent, Extent] = (0.032, 0.028, 0.024)
    """Its extent along x, y and z [m]."""
    mass: Annotated[float, Range(1e-4, 5.0, "kg")] = 0.02
    """Its mass, without the gel [kg]."""
    bare: bool = field(default=False, metadata=ONLY_IF_SET)
    """Whether there is no housing to see or to hit, because the gel is bonded straight to a link."""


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
    lighting: LightingSpec = LightingSpec()
    link_pose: tuple[Coordinate, Coordinate, Coordinate, Component, Component, Component, Component] | None = None
    """Position and xyzw quaternion of the sensor frame in the link whose pose an engine gives. None is the link's."""
    folder: Path | None = field(default=None, metadata={"stored": False})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.calibration is not None and self.calibration not in presets():
            raise unknown("preset for 'calibration'", self.calibration, presets())
        if self.link_pose is not None and abs(np.linalg.norm(self.link_pose[3:]) - 1) > 0.01:
            raise TactLabError(f"'link_pose' must end in a unit quaternion, xyzw, got {self.link_pose[3:]}.")
        if self.camera.lenses:
            self._check_lenses()
        else:
            self._check_view()

    def _check_lenses(self) -> None:
        if self.calibration is not None:
            raise TactLabError("A sensor with 'lenses' can't borrow a 'calibration': give it 'lighting'.")
        if (capsule := self.gel.capsule) and capsule.length + self.case.size[2] < 2 * capsule.radius - 1e-9:
            raise TactLabError(
                f"The case must be at least {2 * capsule.radius - capsule.length:g} m deep for this gel."
            )
        for index, lens in enumerate(self.camera.lenses):
            if locate(self.gel, np.array(lens.position))[2] <= 0:
                raise TactLabError(f"Lens {index} at {lens.position} is outside the gel's face. Behind it, z < 0.")
            if max(lens.lights or [-1]) >= (count := len(self.lighting.lights)):
                raise TactLabError(f"Lens {index} lists the lights {lens.lights}, but there are {count}, from 0.")

    def _check_view(self) -> None:
        if self.gel.capsule is not None:
            raise TactLabError("A capsule's camera needs 'lenses', each with a 'position' and a 'fov_deg'.")
        view, gel = np.array(self.camera.field_of_view), np.array(self.gel.size)
        if (view > 1.02 * gel).any():
            raise TactLabError(
                f"The camera sees {view[0] * 1e3:.4g} × {view[1] * 1e3:.4g} mm (resolution × pixel_size), "
                f"but the gel is only {gel[0] * 1e3:.4g} × {gel[1] * 1e3:.4g} mm."
            )

    def as_yaml(self) -> str:
        """Return the text of this sensor's `sensor.yaml`."""
        entries = {"format_version": FORMAT_VERSION, "name": self.name, **as_plain(self)}
        text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
        return f"# SI units: lengths are in metres.\n{text}"

    @classmethod
    def load(cls, sensor: "str | Path | SensorSpec") -> "SensorSpec":
        """Open a preset by its name, a folder that holds a `sensor.yaml`, or one of TACTO's YAML files."""
        if isinstance(sensor, SensorSpec):
            return sensor
        path = PRESETS / sensor if sensor in presets() else Path(sensor).expanduser()
        if not path.exists():
            raise unknown("sensor (neither a preset nor a folder)", str(sensor), presets())
        file = path if path.is_file() else path / "sensor.yaml"
        if not file.is_file():
            raise TactLabError(f"{path} is not a sensor folder: it has no sensor.yaml.")
        with yaml_entries(file) as entries:
            if "sensor" in entries:
                from tactlab.io.tacto_config import spec_keys  # SciPy is slow to import.

                return cls(**spec_keys(entries["sensor"], file))
        return read_yaml(cls, file, FORMAT_VERSION, folder=file.parent.resolve())


def presets() -> list[str]:
    """List the names of the sensors that ship with TactLab."""
    return sorted(file.parent.name for file in PRESETS.glob("*/sensor.yaml"))
