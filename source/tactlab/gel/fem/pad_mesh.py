"""The default tetrahedral mesh of a sensor's gel, pad or capsule, in the sensor frame."""

import numpy as np

from tactlab.core.face import locate
from tactlab.core.gel_spec import GelSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.capsule_mesh import capsule_mesh
from tactlab_gipc import TetMesh, pad_mesh

DEFAULT_CELLS = 20
"""How many cells a pad's mesh has along its length."""
CAPSULE_CELLS = 8
"""How many cells of a capsule's mesh make up its radius."""
MAX_CELLS = 128


def gel_mesh(gel: GelSpec, cell_size: float | None = None) -> TetMesh:
    """Mesh a gel with regular cells of about `cell_size` [m] on a side. None suits the gel's size."""
    pitch = max(gel.size) / DEFAULT_CELLS if cell_size is None else cell_size
    if gel.capsule and cell_size is None:
        pitch = gel.capsule.radius / CAPSULE_CELLS
    least, most = max(gel.size) / MAX_CELLS, min(gel.size) / 2
    if not least <= pitch <= most:
        raise TactLabError(f"cell_size must be {least:.2g} to {most:.2g} m for this gel, got {pitch}.")
    if gel.capsule:
        return capsule_mesh(gel, pitch)
    along, across = (2 * max(round(extent / pitch / 2), 1) for extent in gel.size)
    cells = (along, across, max(round(gel.thickness / pitch), 2))
    # A steep dome would reach the plate at the corners, and leave tetrahedra without volume.
    rim = -0.9 * gel.thickness
    return pad_mesh((*gel.size, gel.thickness), cells, lambda x, y: np.maximum(gel.rest_height(x, y), rim))


def base_vertices(gel: GelSpec, mesh: TetMesh) -> np.ndarray:
    """Return the indices of the vertices that are bonded to a pad's plate, or to a capsule's core."""
    height = mesh.vertices[:, 2]
    on_core = bool(gel.capsule) & (locate(gel, mesh.vertices)[2] > 0.999 * gel.thickness)
    return np.flatnonzero(on_core | (height < height.min() + 1e-4 * np.ptp(height)))
