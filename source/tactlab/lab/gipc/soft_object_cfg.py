"""`SoftObjectCfg`, which adds a deformable object to an Isaac Lab scene."""

from tactlab.lab.runtime import require_isaac_lab

require_isaac_lab()

from isaaclab.assets import DeformableObjectCfg  # noqa: E402
from isaaclab.utils import configclass  # noqa: E402

Point = tuple[float, float, float]


@configclass
class SoftObjectCfg(DeformableObjectCfg):
    """A deformable object, simulated as a neo-Hookean solid in the GIPC solver. Add it to any `InteractiveSceneCfg`.

    `spawn` is any spawner of a closed surface, or of a TetMesh. It needs no physics properties.
    """

    class_type: type | str = "tactlab.lab.gipc.soft_object:SoftObject"
    youngs_modulus: float = 1e5
    """The material's Young's modulus [Pa]."""
    poisson_ratio: float = 0.4
    """The material's Poisson's ratio, below 0.5."""
    density: float = 1000.0
    """The material's density [kg/m³]."""
    friction: float = 1.0
    """The surface's friction coefficient. A pair of bodies uses the mean of theirs."""
    gravity: bool = True
    """Whether gravity acts on the object."""
    cell_size: float | None = None
    """The size of the mesh's tetrahedra [m]. None is a tenth of the diagonal of the object's bounding box."""
    attached_to: list[str] = []
    """Paths of links, kinematic bodies or fixed colliders. Each holds the vertices inside or near it, as spawned."""
    attach_distance: float = 1e-4
    """How near to a body of `attached_to` a vertex must be to be held by it [m]."""
    fixed_region: tuple[Point, Point] | None = None
    """Least and greatest corner of a box in the object's frame [m]. The vertices in it are attached to the world."""
    yield_stress: float | None = None
    """The von Mises stress beyond which the object stays dented until it is reset [Pa]. With None it springs back."""
    hardening_modulus: float = 0.0
    """How much the yield stress grows for each unit of plastic strain [Pa]."""
    surface_tolerance: float | None = None
    """How far the mesh may stray from a curved surface [m]. None is a thousandth of its bounding box's diagonal."""
