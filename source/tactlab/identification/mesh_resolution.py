"""Choosing the gel mesh's cell size for a material fit. A coarse mesh is too stiff, so the fit comes out soft."""

from collections.abc import Sequence

import numpy as np

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.gel.fem.pad_mesh import DEFAULT_CELLS
from tactlab.geometry.body_touch import ShapeSet
from tactlab.identification.trial import Trial

CELLS_IN_RADIUS = 2
FINEST = 32
"""Cells along the gel's length, beyond which a fit takes too long for a default."""


def contact_radius(spec: SensorSpec, trials: Sequence[Trial]) -> float:
    """Estimate the radius of the widest contact [m]. A round body touches half the area that it overlaps (Hertz)."""
    grid, area = Grid(spec.gel.size, 100, 100), 0.0
    for trial in trials:
        poses = trial.poses[:: 1 + len(trial.poses) // 100, None]
        batch = Batch(spec, len(poses))
        overlap = ShapeSet(batch, [trial.shape]).cast(grid, batch.zeros(1).int(), batch.tensor(poses), batch.zeros(1))
        area = max(area, float((overlap > 0).sum((1, 2)).max()) * grid.cell_area)
    return float(np.sqrt(area / 2 / np.pi))


def cell_size(spec: SensorSpec, radius: float) -> float:
    """Return the mesh's cell size [m] that resolves a contact of this radius [m], within the default limits."""
    length = max(spec.gel.size)
    return float(np.clip(radius / CELLS_IN_RADIUS, length / FINEST, length / DEFAULT_CELLS))
