"""The flat layer with the tilt of a domed pad's face in its displacement.

Off its apex, a dome leans. A load along the sensor's axis there is partly shear, downhill, and sinking along the
face's normal moves the gel uphill. On a GelSight Mini, a load 2 mm off centre shears the gel by 1 to 2% of itself,
which is as much as a pole that leans by a degree does.
"""

from typing import Any

import numpy as np
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.gel.layer.flat import FlatLayer


class DomedLayer(FlatLayer):
    """Takes traction and gives displacement along the sensor's axes, to first order in the dome's slope."""

    def __init__(self, cfg: Any, batch: Batch) -> None:
        super().__init__(cfg, batch)
        radii = np.array(batch.spec.gel.dome_radii)[:, None, None]
        self._downhill = batch.tensor(np.stack(np.meshgrid(self.cells.x, self.cells.y)) / radii)

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0, where: Tensor | None = None) -> Tensor:
        """Compute the face's motion [m] under a traction. The tilt changes only that along x and y."""
        if first == 2:
            return super().displace(traction, stiffness, first, where)
        on_face = traction.clone()
        on_face[:, :2].addcmul_(traction[:, 2:], self._downhill)
        moved = super().displace(on_face, stiffness, 0, where)
        moved[:, :2].addcmul_(moved[:, 2:], self._downhill, value=-1)
        return moved[:, first:]
