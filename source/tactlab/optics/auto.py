"""The optics that a sensor comes with."""

from collections.abc import Callable
from dataclasses import dataclass

from tactlab.core.batch import Batch
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.stored import FILE_NAME
from tactlab.optics.taxim import Taxim, TaximCfg


def optics_for(cfg: "AutoOpticsCfg", batch: Batch) -> Optics:
    spec = batch.spec
    calibrated = spec.calibration is not None or (spec.folder is not None and (spec.folder / FILE_NAME).is_file())
    if spec.camera.lenses or (spec.lighting.lights and not calibrated):
        from tactlab.optics.lights import Lights, LightsCfg

        return Lights(LightsCfg(shadows=cfg.shadows), batch)
    return Taxim(TaximCfg(shadows=bool(cfg.shadows)), batch)


@dataclass
class AutoOpticsCfg(OpticsCfg):
    """`TaximCfg` if the sensor has a calibration, and otherwise `LightsCfg`."""

    class_type: Callable = optics_for
    shadows: bool | None = None
    """None is the model's own default."""
