"""The configs of the elastic layer and of the pyramid. They are apart from their models, which load SciPy and Numba."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

from tactlab.core.batch import Batch
from tactlab.gel.base import GelModel, GelModelCfg


def layer_for(cfg: "ElasticLayerCfg", batch: Batch) -> GelModel:
    """Make the curved layer for a sensor with lenses, and the flat one for any other."""
    name = "curved:CurvedLayer" if batch.spec.camera.lenses else "flat:FlatLayer"
    return resolve_name(f"tactlab.gel.layer.{name}")(cfg, batch)


def make_pyramid(cfg: "PyramidCfg", batch: Batch) -> GelModel:
    """Make the flat layer whose height map is a Gaussian pyramid."""
    return resolve_name("tactlab.gel.pyramid:Pyramid")(cfg, batch)


@dataclass
class ElasticLayerCfg(GelModelCfg):
    """The gel as an elastic layer: true contact patch, pressure, stick and slip, and the bulge around an imprint."""

    class_type: Callable = layer_for
    """What makes the gel model."""
    cell_size: float | None = None
    """Side of the cells on which contact is solved [m]. None is a 50th of `gel.size`, or with lenses a 96th."""
    softening: float = 5e-5
    """Sigma of the blur by which the gel's coating rounds off fine detail [m]."""


@dataclass
class PyramidCfg(ElasticLayerCfg):
    """Taxim's heuristic surface. The defaults are those of the `taxim` package for the GelSight Mini."""

    class_type: Callable = make_pyramid
    sigmas: tuple[float, ...] = (0.9e-3, 0.46e-3, 0.24e-3, 0.1e-3, 0.06e-3, 0.03e-3)
    """The standard deviation of each blur, in order [m]."""
    contact_share: float = 0.4
    """The object touches where it is deeper than this share of its deepest point."""
    softening: float = 6e-5
    """The standard deviation of a last blur, which also covers the contact [m]."""
