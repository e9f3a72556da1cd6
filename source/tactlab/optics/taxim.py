"""Optics from "Taxim: An Example-based Simulation Model for GelSight Tactile Sensors" (Si and Yuan, 2022)."""

from dataclasses import dataclass

from tactlab.optics.calibrated import Calibrated, CalibratedCfg


class Taxim(Calibrated):
    """Renders images from the calibration's table of Taxim's polynomial colour model."""

    model = "taxim"


@dataclass
class TaximCfg(CalibratedCfg):
    """Colour from a calibrated table: for each slope of the surface, a quadratic in the pixel's position."""

    class_type: type = Taxim
