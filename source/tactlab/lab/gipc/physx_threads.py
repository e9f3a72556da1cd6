"""Chooses how many threads stand-alone PhysX gets when it runs beside the GIPC solver."""

import torch
from isaaclab.sim import SimulationContext

ISAAC_LAB_THREADS = 8


def fit_physx_threads(sim: SimulationContext) -> None:
    """Have PhysX step on the calling thread if the machine has few cores. Call before the simulation starts.

    Isaac Lab asks for eight workers on any machine. With fewer cores, waking them takes longer than the little work
    that the solver leaves to PhysX.
    """
    if "ovphysx" not in sim.physics_manager.__name__.lower() or torch.get_num_threads() >= ISAAC_LAB_THREADS:
        return
    from isaaclab_ov.physics.ovphysx_manager_cfg import OvPhysxBackendCfg
    from ovphysx import ConfigInt32

    # The manager asks for an equal config when it starts, and so gets this runtime.
    cfg = OvPhysxBackendCfg(device=sim.device, cooked_collider_cache_dir=sim.cfg.physics.cooked_collider_cache_dir)
    sim.get_or_create_backend(cfg).physx.set_config_int32(ConfigInt32.NUM_THREADS, 0)
