"""Choosing an engine that has deformable bodies."""

import torch
from isaaclab.physics import PhysicsCfg, PhysxAutoCfg
from isaaclab.utils import configclass
from isaaclab_newton.physics import MJWarpSolverCfg, NewtonCfg
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg

from tactlab.errors import TactLabError


@configclass
class GelSolverCfg(MJWarpSolverCfg):
    """Newton on the CPU: MuJoCo moves the rigid bodies, and VBD deforms the gels."""

    class_type: type | str = "tactlab.lab.soft.manager:NewtonGelManager"
    use_mujoco_cpu: bool = True
    integrator: str = "implicitfast"
    cone: str = "elliptic"
    impratio: float = 10.0
    substep: float = 7e-4
    """The longest time between two exchanges of force [s]."""
    sweeps: int = 2
    """Of VBD over the gels' vertices, in each substep."""


def soft_engine(device: str | None = None) -> PhysicsCfg:
    """The `SimulationCfg.physics` for soft gels: PhysX on CUDA, and Newton on the CPU. None is CUDA if there is one."""
    if torch.cuda.is_available() if device is None else device.startswith("cuda"):
        return PhysxAutoCfg(isaacsim_physx=PhysxCfg(), ovphysx=OvPhysxCfg())
    return NewtonCfg(solver_cfg=GelSolverCfg())


def check_engine(manager: str, device: str) -> None:
    """Refuse an engine, by the name of its manager, that can't simulate a soft gel on a device."""
    if not ("physx" in manager.lower() if device.startswith("cuda") else manager == "NewtonGelManager"):
        raise TactLabError(
            f"SoftGelCfg can't run on {manager} on {device}. It needs PhysX on CUDA, or TactLab's Newton solver on the "
            f"CPU: set SimulationCfg.physics to tactlab.soft_engine('{device}'). RigidGelCfg and GipcGelCfg run on "
            "PhysX on either."
        )
