"""The configuration of a soft object."""

from tactlab.lab.runtime import require_isaac_lab

require_isaac_lab()

from isaaclab.assets import DeformableObjectCfg  # noqa: E402
from isaaclab.utils import configclass  # noqa: E402

Point = tuple[float, float, float]


@configclass
class SoftObjectCfg(DeformableObjectCfg):
    """A neo-Hookean solid in the GIPC solver, as a member of any `InteractiveSceneCfg`.

    `spawn` is any spawner of a closed surface, or of a TetMesh. It needs no physics properties.
    """

    class_type: type | str = "tactlab.lab.gipc.soft_object:SoftObject"
    youngs_modulus: float = 1e5
    """[Pa]"""
    poisson_ratio: float = 0.4
    density: float = 1000.0
    """[kg/m³]"""
    friction: float = 1.0
    """A pair of bodies uses the mean of theirs."""
    gravity: bool = True
    cell_size: float | None = None
    """Of its tetrahedra [m]. None is a tenth of its diagonal."""
    attached_to: list[str] = []
    """Paths of links, kinematic bodies or fixed colliders. Each holds the vertices inside or near it, as spawned."""
    attach_distance: float = 1e-4
    """What counts as near [m]."""
    fixed_region: tuple[Point, Point] | None = None
    """Least and greatest corner of a box in the object's frame [m]. The vertices in it are attached to the world."""
