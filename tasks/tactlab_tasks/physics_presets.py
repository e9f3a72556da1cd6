"""The Isaac Lab presets that choose the gel physics of every task and demo, as in `presets=soft`.

One name selects both the gel's config and the engine that simulates the rest of the scene.
"""

from isaaclab.physics import PhysxAutoCfg
from isaaclab.utils import configclass
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg
from isaaclab_tasks.utils import PresetCfg, preset

from tactlab import ElasticLayerCfg, GipcGelCfg, RigidGelCfg, SoftGelCfg, soft_engine


def gel_presets(cell_size: float | None) -> PresetCfg:
    """Return the gel's config for each physics, with cells of about `cell_size` [m]. None keeps each one's default."""
    rigid = RigidGelCfg(gel=ElasticLayerCfg(cell_size=cell_size))
    return preset(
        default=rigid, rigid=rigid, soft=SoftGelCfg(cell_size=cell_size), gipc=GipcGelCfg(cell_size=cell_size)
    )


@configclass
class EnginePresets(PresetCfg):
    """The engine that simulates the rest of the scene, for each gel physics."""

    rigid = PhysxAutoCfg(isaacsim_physx=PhysxCfg(), ovphysx=OvPhysxCfg())
    soft = soft_engine()
    gipc = rigid
    default = rigid


PHYSICS = [name for name in vars(EnginePresets()) if name != "default"]
