"""The Isaac Lab presets that choose the gel physics of every task and demo, as in `presets=soft`.

One name selects both the gel's config and the engine that simulates the rest of the scene.
"""

from typing import Any

from isaaclab.physics import PhysxAutoCfg
from isaaclab.utils import configclass
from isaaclab.utils.string import string_to_callable
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg
from isaaclab_tasks.utils import PresetCfg, preset

from tactlab import ElasticGelCfg, ElasticLayerCfg, GipcGelCfg, RigidGelCfg, SoftGelCfg, TactileSensorCfg, soft_engine
from tactlab.lab.physics import GelPhysics
from tactlab_tasks import DEFAULT_PHYSICS


def gel_presets(cell_size: float | None) -> PresetCfg:
    """Return the gel's config for each physics, with cells of about `cell_size` [m]. None keeps each one's default."""
    gels = _gels(cell_size)
    return preset(default=gels[DEFAULT_PHYSICS], **gels)


def physics_of(scene: Any) -> str:
    """Return the name of the preset that the first tactile sensor of a scene's config runs on.

    A physics that is no preset's is named by its config's class, and a scene without a sensor counts as the default.
    """
    sensor = next((member for member in vars(scene).values() if isinstance(member, TactileSensorCfg)), None)
    if sensor is None:
        return DEFAULT_PHYSICS
    names, kind = {type(gel): name for name, gel in _gels(None).items()}, type(sensor.physics)
    return next((names[base] for base in kind.__mro__ if base in names), kind.__name__)


def fit_replication(cfg: Any) -> None:
    """Switch `replicate_physics` off in an environment's config if PhysX deforms its gels. Newton needs it on."""
    if physics_of(cfg.scene) == "soft" and cfg.sim.device.startswith("cuda"):
        cfg.scene.replicate_physics = False


def has_one_stiffness(gel: Any) -> bool:
    """Tell whether a physics' config is of one that can't vary its gels' stiffness, as the soft gel can't."""
    kind = getattr(gel, "class_type", None)  # The sensor refuses what is no config, with a clear error.
    kind = string_to_callable(kind) if isinstance(kind, str) else kind
    return getattr(kind, "scale_stiffness", None) is GelPhysics.scale_stiffness


def _gels(cell_size: float | None) -> dict[str, Any]:
    return {
        "elastic": ElasticGelCfg(gel=ElasticLayerCfg(cell_size=cell_size)),
        "rigid": RigidGelCfg(gel=ElasticLayerCfg(cell_size=cell_size)),
        "soft": SoftGelCfg(cell_size=cell_size),
        "gipc": GipcGelCfg(cell_size=cell_size),
    }


@configclass
class EnginePresets(PresetCfg):
    """The engine that simulates the rest of the scene, for each gel physics."""

    rigid = PhysxAutoCfg(isaacsim_physx=PhysxCfg(), ovphysx=OvPhysxCfg())
    elastic = rigid
    soft = soft_engine()
    gipc = rigid
    default = rigid


PHYSICS = [name for name in vars(EnginePresets()) if name != "default"]
