"""The default optics, which choose between a sensor's calibration and its lights."""

from collections.abc import Callable
from dataclasses import dataclass

from tactlab.core.batch import Batch
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.calibration_file import FILE_NAME
from tactlab.optics.taxim import Taxim, TaximCfg


def optics_for(cfg: "AutoOpticsCfg", batch: Batch) -> Optics:
    """Make the optics that suit the sensor: Taxim's if it has a calibration, or else shading under its lights."""
    spec = batch.spec
    calibrated = spec.calibration is not None or (spec.folder is not None and (spec.folder / FILE_NAME).is_file())
    if spec.camera.lenses or (spec.lighting.lights and not calibrated):
        from tactlab.optics.lights import Lights, LightsCfg

        return Lights(LightsCfg(shadows=cfg.shadows), batch)
    return Taxim(TaximCfg(shadows=bool(cfg.shadows)), batch)


@dataclass
class AutoOpticsCfg(OpticsCfg):
    """Chooses the optics for the sensor: `TaximCfg` if it has a calibration, and otherwise `LightsCfg`."""

    class_type: Callable = optics_for
    shadows: bool | None = None
    """Whether indentations cast shadows. None is the chosen model's own default."""
