"""Chooses how many threads PhysX, torch and Numba get in a simulation on the CPU, from the cores that it may use."""

import ctypes
import os
import sys
from typing import Any

import numba
import torch
from isaaclab.physics import PhysicsEvent
from isaaclab.sim import SimulationContext

from tactlab.lab import compat

ISAAC_LAB_WORKERS = 8
"""How many PhysX workers Isaac Lab asks for, on any machine."""
FEW_CORES = 3
"""With this many cores or fewer, waking a worker costs more than a step's small jobs save."""
TIMER_SLACK = 2_000_000
"""How late Linux may wake a sleeping thread of PhysX's runtime [ns]."""
_SET_TIMER_SLACK = 29  # An option of prctl(2).


def usable_cores() -> int:
    """Count the cores that this process may run on, which `taskset` or a job scheduler may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def physx_workers(cores: int) -> int:
    """Return how many workers PhysX should have beside the calling thread. Idle ones spin, so each needs a core."""
    return 0 if cores <= FEW_CORES else min(cores - 1, ISAAC_LAB_WORKERS)


def fit_physx_threads(sim: SimulationContext) -> None:
    """Give stand-alone PhysX no more workers than there are cores for. Call it before the simulation starts."""
    if sim.device != "cpu" or not compat.is_stand_alone_physx(sim):
        return
    if sys.platform == "linux" and not sim.is_playing():
        compat.kept_on(sim, "tactlab_timer_slack", _slacken_timers)
    if (workers := physx_workers(usable_cores())) == ISAAC_LAB_WORKERS:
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


def _slacken_timers(sim: SimulationContext) -> Any:
    """Let Linux wake the threads that start with the simulation late from a sleep. Return the callback's handle.

    The runtime's mesh cooker polls for work all through a run, with sleeps so short that it takes an eighth of a core.
    A new thread inherits the caller's slack, which is put back once the simulation has started.
    """

    def set_slack(nanoseconds: int) -> None:
        ctypes.CDLL(None).prctl(_SET_TIMER_SLACK, *map(ctypes.c_ulong, (nanoseconds, 0, 0, 0)))

    set_slack(TIMER_SLACK)
    # Zero stands for the thread's own default.
    return sim.physics_manager.register_callback(lambda _: set_slack(0), PhysicsEvent.PHYSICS_READY)
