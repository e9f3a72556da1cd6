"""The configs of the optics and of their randomisation.

They are apart from their models, which load SciPy and Numba. Isaac Lab makes configs before Isaac Sim starts, and
allows neither then.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

import numpy as np

from tactlab.core.batch import Batch
from tactlab.core.spec import LightSpec
from tactlab.io.schema import Checked, Range
from tactlab.optics.base import Optics, OpticsCfg

Share = Annotated[float, Range(0.0, 0.9)]
Levels = Annotated[float, Range(0.0, 128.0, "levels")]


def make_taxim(cfg: OpticsCfg, batch: Batch) -> Optics:
    """Make the optics that look colours up in Taxim's table."""
    return resolve_name("tactlab.optics.calibrated:Calibrated")(cfg, batch, "taxim")


def make_mlp(cfg: OpticsCfg, batch: Batch) -> Optics:
    """Make the optics that look colours up in the table of the learned model."""
    return resolve_name("tactlab.optics.calibrated:Calibrated")(cfg, batch, "mlp")


def make_lights(cfg: OpticsCfg, batch: Batch) -> Optics:
    """Make the optics that shade the gel under its lights."""
    return resolve_name("tactlab.optics.lights:Lights")(cfg, batch)


def make_fitting(cfg: "AutoOpticsCfg", batch: Batch) -> Optics:
    """Make the optics that suit the sensor: Taxim's if it has a calibration, or else shading under its lights."""
    spec, calibrated = batch.spec, resolve_name("tactlab.optics.calibration_file:Calibration").exists(batch.spec)
    if spec.camera.lenses or (spec.lighting.lights and not calibrated):
        return make_lights(LightsCfg(shadows=cfg.shadows), batch)
    return make_taxim(TaximCfg(shadows=cfg.shadows), batch)


@dataclass
class AutoOpticsCfg(OpticsCfg):
    """Chooses the optics for the sensor: `TaximCfg` if it has a calibration, and otherwise `LightsCfg`."""

    class_type: Callable = make_fitting
    shadows: bool | None = None
    """Whether indentations cast shadows. None is as the sensor's calibration was fitted, or as its lighting says."""


@dataclass
class CalibratedCfg(OpticsCfg):
    """The options of the optics that render from a calibration: `TaximCfg` and `MlpOpticsCfg`."""

    shadows: bool | None = False
    """Whether imprints cast shadows away from each colour's light. None casts them if calibration fitted them."""


@dataclass
class TaximCfg(CalibratedCfg):
    """Colour from a calibrated table: for each slope of the surface, a quadratic in the pixel's position.

    See "Taxim: An Example-based Simulation Model for GelSight Tactile Sensors" (Si and Yuan, 2022).
    """

    class_type: Callable = make_taxim


@dataclass
class MlpOpticsCfg(CalibratedCfg):
    """Colour from a small network on each pixel's slope and position, as in Taccel and DiffTactile.

    Calibration bakes the network into a table.
    """

    class_type: Callable = make_mlp


@dataclass
class LightsCfg(OpticsCfg):
    """Diffuse and specular shading under coloured lights. Each None is the sensor's own, from its `LightingSpec`."""

    class_type: Callable = make_lights
    lights: list[LightSpec] | tuple[LightSpec, ...] | None = None
    ambient: float | None = None
    specular: float | None = None
    shininess: float | None = None
    brightness: float | None = None
    noise: float | None = None
    shadows: bool | None = None
    background: str | Path | np.ndarray | None = None
    """A real frame of the untouched gel, RGB. The image is then this, plus what the touch changes."""
    contrast: float = 0.5
    """A factor on the change that a touch makes to `background`."""
    seed: int = 0
    """The seed of the camera's noise."""


@dataclass
class RandomizationCfg(Checked):
    """How much sensors differ. Each value is the most that a sensor is off, either way; zero leaves it alone."""

    seed: Annotated[int, Range(0, 2**53)] = 0
    """The seed of every draw."""
    light_strength: Share = 0.15
    """The change in the brightness of all lights together, as a share."""
    light_colour: Share = 0.08
    """The change in each of red, green and blue, as a share."""
    background: Levels = 10.0
    """A smooth change of colour across the image, of 255."""
    camera_noise: Levels = 2.0
    """The greatest standard deviation of a sensor's noise, which is new in every image."""
    marker_jitter: Annotated[float, Range(0.0, 2e-3, "m")] = 1e-4
    """How far each marker is printed from its place on the grid, along x and y [m]."""
    marker_dropout: Annotated[float, Range(0.0, 1.0)] = 0.02
    """The chance that a marker is lost: it isn't drawn, and reports no motion."""
    gel_stiffness: Share = 0.2
    """The change in the gel's modulus, as a share."""
