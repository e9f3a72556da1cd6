"""Learned optics, as in Taccel and DiffTactile. `calibration/mlp_fit.py` has the network."""

from dataclasses import dataclass

from tactlab.optics.calibrated import Calibrated, CalibratedCfg


class MlpOptics(Calibrated):
    """Renders images from the calibration's table of the learned colour model."""

    model = "mlp"


@dataclass
class MlpOpticsCfg(CalibratedCfg):
    """Colour from a small network on each pixel's slope and position, which calibration bakes into a table."""

    class_type: type = MlpOptics
