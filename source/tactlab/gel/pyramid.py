"""The Gaussian pyramid of "Taxim: An Example-based Simulation Model for GelSight Tactile Sensors"."""

from dataclasses import dataclass

from torch import Tensor

from tactlab.gel import surface_cpu, surface_torch
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.gel.layer.flat import FlatLayer
from tactlab.gel.layer.model import LayerState
from tactlab.gel.surface_detail import pixel_taps


class Pyramid(FlatLayer):
    """Blurs the imprint ever less, and puts its deepest part back each time.

    That gives a surface and no mechanics, so forces, friction and the depth under a load are still the layer's.
    """

    cfg: "PyramidCfg"

    def surface(self, state: LayerState, imprint: Tensor) -> Tensor:
        backend = surface_cpu if self.batch.use_numba and not imprint.requires_grad else surface_torch
        levels = [pixel_taps(self.batch.pixels, sigma) for sigma in (*self.cfg.sigmas, self.cfg.softening)]
        return backend.pyramid(imprint, self.cfg.contact_share, levels[:-1], levels[-1])


@dataclass
class PyramidCfg(ElasticLayerCfg):
    """Taxim's heuristic surface. The defaults are those of the `taxim` package for the GelSight Mini."""

    class_type: type = Pyramid
    sigmas: tuple[float, ...] = (0.9e-3, 0.46e-3, 0.24e-3, 0.1e-3, 0.06e-3, 0.03e-3)
    """Of the blurs, in order [m]."""
    contact_share: float = 0.4
    """The object touches where it is deeper than this share of its deepest point."""
    softening: float = 6e-5
