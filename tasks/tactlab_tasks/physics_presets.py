"""The choice of physics, for every task and demo. A physics is one name in both sets of presets."""

from isaaclab.physics import PhysxAutoCfg
from isaaclab.utils import configclass
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg
from isaaclab_tasks.utils import PresetCfg, preset

from tactlab import ElasticLayerCfg, GipcGelCfg, RigidGelCfg, SoftGelCfg, soft_engine


def gel_presets(cell_size: float | None) -> PresetCfg:
    """What simulates the gel, resolving contact to about `cell_size` [m]. None is the physics's own default."""
    rigid = RigidGelCfg(gel=ElasticLayerCfg(cell_size=cell_size))
    return preset(
        default=rigid, rigid=rigid, soft=SoftGelCfg(cell_size=cell_size), gipc=GipcGelCfg(cell_size=cell_size)
    )


@configclass
class EnginePresets(PresetCfg):
    """What simulates the rest of the scene."""

    rigid = PhysxAutoCfg(isaacsim_physx=PhysxCfg(), ovphysx=OvPhysxCfg())
    soft = soft_engine()
    gipc = rigid
    default = rigid


PHYSICS = [name for name in vars(EnginePresets()) if name != "default"]
