"""A gel model whose height map is a Gaussian pyramid, for results that compare with Taxim's.

See "Taxim: An Example-based Simulation Model for GelSight Tactile Sensors" (Si and Yuan, 2022).
"""

from torch import Tensor

from tactlab.gel import surface_cpu, surface_torch
from tactlab.gel.layer.cfg import PyramidCfg
from tactlab.gel.layer.flat import FlatLayer
from tactlab.gel.surface_detail import pixel_taps


class Pyramid(FlatLayer):
    """Approximates the gel's surface by ever narrower blurs of the penetration, keeping its deepest part.

    That gives a surface and no mechanics, so forces, friction and the depth under a load are still the layer's.
    """

    cfg: PyramidCfg

    def surface(self, traction: Tensor, stiffness: Tensor, imprint: Tensor) -> Tensor:
        """Turn the penetration at each pixel [m], shape (N, H, W), into the height map."""
        backend = surface_cpu if self.batch.use_numba and not imprint.requires_grad else surface_torch
        levels = [pixel_taps(self.batch.pixels, sigma) for sigma in (*self.cfg.sigmas, self.cfg.softening)]
        return backend.pyramid(imprint, self.cfg.contact_share, levels[:-1], levels[-1])
