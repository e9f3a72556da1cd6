"""Chooses a physics engine that has deformable bodies, as the soft gel needs, and refuses any other."""

from typing import Any

import torch
from isaaclab.physics import PhysicsCfg, PhysxAutoCfg
from isaaclab.utils import configclass
from isaaclab_newton.physics import MJWarpSolverCfg, NewtonCfg
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg

from tactlab.errors import TactLabError


@configclass
class GelSolverCfg(MJWarpSolverCfg):
    """The settings of Newton on the CPU: MuJoCo moves the rigid bodies, and Vertex Block Descent deforms the gels.

    The fields that are not described here are MuJoCo's options, as in Isaac Lab's `MJWarpSolverCfg`.
    """

    class_type: type | str = "tactlab.lab.soft.manager:NewtonGelManager"
    use_mujoco_cpu: bool = True
    integrator: str = "implicitfast"
    cone: str = "elliptic"
    impratio: float = 10.0
    substep: float = 7e-4
    """The longest time between two exchanges of force between the gels and the rigid bodies [s]."""
    sweeps: int = 2
    """The solver's iterations over the gels' vertices in each substep. More make the gel less viscous."""


def soft_engine(device: str | None = None) -> PhysicsCfg:
    """Return the `SimulationCfg.physics` that soft gels need: PhysX on CUDA, and Newton on the CPU.

    Args:
        device: The simulation's device, such as "cpu" or "cuda:0". None means CUDA if the machine has it.
    """
    if torch.cuda.is_available() if device is None else device.startswith("cuda"):
        return PhysxAutoCfg(isaacsim_physx=PhysxCfg(), ovphysx=OvPhysxCfg())
    return NewtonCfg(solver_cfg=GelSolverCfg())


def check_engine(manager: str, device: str) -> None:
    """Raise a `TactLabError` unless the physics manager of this class name can simulate a soft gel on the device."""
    if not ("physx" in manager.lower() if device.startswith("cuda") else manager == "NewtonGelManager"):
        raise TactLabError(
            f"SoftGelCfg can't run on {manager} on {device}. It needs PhysX on CUDA, or TactLab's Newton solver on the "
            f"CPU: set SimulationCfg.physics to tactlab.soft_engine('{device}'). RigidGelCfg and GipcGelCfg run on "
            "PhysX on either."
        )


def check_replication(manager: str, scene: Any) -> None:
    """Raise a `TactLabError` if a scene's config has Isaac Sim's PhysX replicate it, which leaves out deformables."""
    if manager == "PhysxManager" and scene.replicate_physics and scene.num_envs > 1:
        raise TactLabError("In Isaac Sim, SoftGelCfg needs replicate_physics=False in the scene's config.")
