"""The configuration of the elastic layer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tactlab.core.batch import Batch
from tactlab.gel.layer.curved import CurvedLayer
from tactlab.gel.layer.model import ElasticLayer


def layer_for(cfg: "ElasticLayerCfg", batch: Batch) -> Any:
    """The layer that suits the sensor's shape."""
    return (CurvedLayer if batch.spec.camera.lenses else ElasticLayer)(cfg, batch)


@dataclass
class ElasticLayerCfg:
    """The gel as an elastic layer: true contact patch, pressure, stick and slip, and the bulge around an imprint."""

    class_type: Callable = layer_for
    cell_size: float | None = None
    """Side of the cells on which contact is solved [m]. None is a 50th of `gel.size`, or with lenses a 96th."""
    softening: float = 5e-5
    """Sigma of the blur by which the gel's coating rounds off fine detail [m]."""
