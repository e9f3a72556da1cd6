"""The config of the elastic layer, which chooses the flat or the curved solver for a sensor."""

from collections.abc import Callable
from dataclasses import dataclass

from tactlab.core.batch import Batch
from tactlab.gel.base import GelModel, GelModelCfg
from tactlab.gel.layer.curved import CurvedLayer
from tactlab.gel.layer.flat import FlatLayer


def layer_for(cfg: "ElasticLayerCfg", batch: Batch) -> GelModel:
    """Make the curved layer for a sensor with lenses, and the flat one for any other."""
    return (CurvedLayer if batch.spec.camera.lenses else FlatLayer)(cfg, batch)


@dataclass
class ElasticLayerCfg(GelModelCfg):
    """The gel as an elastic layer: true contact patch, pressure, stick and slip, and the bulge around an imprint."""

    class_type: Callable = layer_for
    """What makes the gel model."""
    cell_size: float | None = None
    """Side of the cells on which contact is solved [m]. None is a 50th of `gel.size`, or with lenses a 96th."""
    softening: float = 5e-5
    """Sigma of the blur by which the gel's coating rounds off fine detail [m]."""
