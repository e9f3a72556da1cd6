"""Chooses how many threads PhysX, torch and Numba get in a simulation on the CPU, from the cores that it may use."""

import os

import numba
import torch
from isaaclab.sim import SimulationContext

from tactlab.lab import compat

ISAAC_LAB_WORKERS = 8
"""How many PhysX workers Isaac Lab asks for, on any machine."""
FEW_CORES = 3
"""With this many cores or fewer, waking a worker costs more than a step's small jobs save."""


def usable_cores() -> int:
    """Count the cores that this process may run on, which `taskset` or a job scheduler may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def physx_workers(cores: int) -> int:
    """Return how many workers PhysX should have beside the calling thread. Idle ones spin, so each needs a core."""
    return 0 if cores <= FEW_CORES else min(cores - 1, ISAAC_LAB_WORKERS)


def fit_physx_threads(sim: SimulationContext) -> None:
    """Give stand-alone PhysX no more workers than there are cores for. Call it before the simulation starts."""
    workers = physx_workers(usable_cores())
    if sim.device != "cpu" or not compat.is_stand_alone_physx(sim) or workers == ISAAC_LAB_WORKERS:
        return
    from isaaclab_ov.physics.ovphysx_manager_cfg import OvPhysxBackendCfg
    from ovphysx import ConfigInt32

    # The manager asks for an equal config when it starts, and so gets this runtime.
    cfg = OvPhysxBackendCfg(device=sim.device, cooked_collider_cache_dir=sim.cfg.physics.cooked_collider_cache_dir)
    sim.get_or_create_backend(cfg).physx.set_config_int32(ConfigInt32.NUM_THREADS, workers)


def fit_library_threads() -> None:
    """Keep torch and Numba to one thread if there are few cores, unless their environment variables give a number."""
    if usable_cores() <= FEW_CORES:
        for variable, library in (("OMP_NUM_THREADS", torch), ("NUMBA_NUM_THREADS", numba)):
            if variable not in os.environ:
                library.set_num_threads(1)
