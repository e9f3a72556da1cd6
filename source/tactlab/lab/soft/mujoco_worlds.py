"""Moves the rigid bodies of a Newton scene on the CPU, with one native MuJoCo simulation for each environment.

`NewtonGelManager` uses it because Newton's own CPU path moves only the first environment, and MuJoCo Warp is slow.
"""

import copy
from typing import Any, NamedTuple

import mujoco
import numpy as np
from newton import Control, Model, State
from newton.solvers import SolverMuJoCo

from tactlab.lab import compat

FIELDS = {
    "body": ["pos", "quat", "ipos", "iquat", "mass", "inertia", "gravcomp"],
    "jnt": ["pos", "axis", "stiffness", "range", "actfrcrange"],
    "dof": ["armature", "damping", "frictionloss"],
    "geom": ["pos", "quat", "friction"],
    "actuator": ["gainprm", "biasprm", "forcerange"],
}
"""The fields of MuJoCo's model, by prefix, that Isaac Lab may change at run time or between environments."""
STABILITY_LIMIT = 1.5
"""The largest (ω dt)² that a gel's stiffness may give a joint, which rings at ω. Explicit forces diverge at 4."""
KINEMATIC_ARMATURE = 1e9
"""Newton holds a kinematic body still by giving its joint an armature (added inertia) above this."""


class ContactWrench(NamedTuple):
    """The force and torque that one rigid body exerts on one gel, along the world's axes."""

    body: int
    """Newton's index of the body, or -1 for a fixed collider."""
    case: int
    """Newton's index of the case that carries the gel."""
    centre: np.ndarray
    """The middle of the contact, in the world [m]."""
    wrench: np.ndarray
    """The force [N], then the torque about `centre` [N m]."""
    stiffness: np.ndarray
    """An upper estimate of the contact's stiffness along [N/m], then about [N m/rad] each axis."""


class MujocoWorlds(SolverMuJoCo):
    """Newton's MuJoCo solver, stepped in substeps of `dt` [s] under the gels' wrenches. A world is one environment.

    In each physics step call `begin`, then `advance` for each substep, then `end`.
    """

    def __init__(self, model: Model, dt: float, **options: Any) -> None:
        self._dt, self._worlds = dt, list[tuple[Any, Any]]()
        super().__init__(model, separate_worlds=True, **options)
        for _ in range(self.mjw_data.nworld):
            own = copy.copy(self.mj_model)
            self._worlds.append((own, mujoco.MjData(own)))
        bodies = self.mjc_body_to_newton.numpy()
        self._where = np.zeros((model.body_count + 1, 2), int)
        """Each body's world, and its index there. Zero is MuJoCo's fixed body."""
        self._where[bodies[bodies >= 0]] = np.argwhere(bodies >= 0)
        self._copy_parameters()

    def notify_model_changed(self, flags: int) -> None:
        """Pass a change of Newton's model, such as a new mass or friction, on to every environment's simulation."""
        super().notify_model_changed(flags)
        if self._worlds:
            self._copy_parameters()

    def begin(self, state: State, control: Control) -> None:
        """Start a physics step: copy Newton's state and commands into every environment's simulation."""
        shared = self.mjw_data
        compat.copy_to_mujoco(self, state, control)
        self._efforts = shared.qfrc_applied.numpy()
        for name in ("qpos", "qvel", "ctrl", "xfrc_applied", "mocap_pos", "mocap_quat"):
            if getattr(shared, name).size:
                for (_, data), values in zip(self._worlds, getattr(shared, name).numpy(), strict=True):
                    getattr(data, name)[:] = values
        for model, data in self._worlds:
            _locate(model, data)

    def advance(self, loads: list[ContactWrench]) -> None:
        """Advance by one substep, in which each wrench acts on its gel's case, and its reaction on its body."""
        efforts, stiffness = self._efforts.astype(float), np.zeros(self._efforts.shape)
        jacobians = np.zeros((2, 6, efforts.shape[1]))
        for load in loads:
            world = self._where[load.case, 0]
            for jacobian, body in zip(jacobians, (load.case, load.body), strict=True):
                mujoco.mj_jac(*self._worlds[world], jacobian[:3], jacobian[3:], load.centre, self._where[body, 1])
            relative = jacobians[0] - jacobians[1]
            efforts[world] += load.wrench @ relative
            stiffness[world] += load.stiffness @ relative**2
        # A light body would chatter on a gel. While they touch, it gets the inertia that it lacks, and no weight.
        lacking = np.maximum(stiffness * self._dt**2 / STABILITY_LIMIT - self._inertia, 0)
        for world, (model, data) in enumerate(self._worlds):
            model.dof_armature[:] = self._armature[world] + lacking[world]
            model.dof_M0[:] = self._inertia[world] + lacking[world]
            data.qfrc_applied[:] = efforts[world]
            mujoco.mj_step(model, data)
            data.qvel.clip(-self._top_speed[world], self._top_speed[world], out=data.qvel)  # MuJoCo has no such limit.
            _locate(model, data)

    def poses(self) -> np.ndarray:
        """Return the world poses of Newton's B bodies, then the identity for fixed colliders, shape (B + 1, 7)."""
        own = np.array([np.hstack([data.xpos, data.xquat]) for _, data in self._worlds])
        return own[self._where[:, 0], self._where[:, 1]][:, [0, 1, 2, 4, 5, 6, 3]]

    def end(self, state: State) -> None:
        """Finish a physics step: copy every environment's result into Newton's state."""
        for name in ("qpos", "qvel", "qfrc_actuator"):
            getattr(self.mjw_data, name).numpy()[:] = [getattr(data, name) for _, data in self._worlds]
        compat.copy_from_mujoco(self, state)

    def _copy_parameters(self) -> None:
        shared, template = self.mjw_model, self.mj_model
        for name in (f"{kind}_{field}" for kind, fields in FIELDS.items() for field in fields):
            if getattr(template, name).size:
                values = getattr(shared, name).numpy()
                for world, (model, _) in enumerate(self._worlds):
                    getattr(model, name)[:] = values[world % len(values)].reshape(getattr(model, name).shape)
        primitive = ~np.isin(template.geom_type, [int(mujoco.mjtGeom.mjGEOM_MESH), int(mujoco.mjtGeom.mjGEOM_PLANE)])
        for (model, _), sizes in zip(self._worlds, shared.geom_size.numpy()[:, primitive], strict=True):
            model.geom_size[primitive], model.geom_rbound[primitive] = sizes, sizes.sum(1)
            for name in ("jnt_solref", "body_simple", "dof_simplenum"):
                getattr(model, name)[:] = getattr(template, name)
            # MuJoCo's contacts yield in proportion to force over mass: by default a pressed marble sinks in the table.
            model.geom_solref[:], model.geom_solimp[:, :3] = (2 * self._dt, 1), (0.99, 0.99, 1e-3)
            model.opt.timestep, model.opt.gravity = self._dt, template.opt.gravity
            mujoco.mj_setConst(model, mujoco.MjData(model))
            _ignore_kinematic_inertia(model)
            # These shortcuts were found for where the first environment's parts are.
            model.body_sameframe[:], model.geom_sameframe[:] = 0, 0
            model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MIDPHASE)
        self._armature = np.array([model.dof_armature for model, _ in self._worlds])
        self._inertia = np.array([model.dof_M0 for model, _ in self._worlds])
        limits = np.append(self.model.joint_velocity_limit.numpy(), np.inf)[self.mjc_dof_to_newton_dof.numpy()]
        self._top_speed = np.where(limits > 0, limits, np.inf)


def _ignore_kinematic_inertia(model: Any) -> None:
    """MuJoCo's tolerance scales with the mean inertia. With a kinematic body's in it, any contact force would pass."""
    moving = model.dof_armature < KINEMATIC_ARMATURE
    if moving.any() and not moving.all():
        model.stat.meaninertia = model.dof_M0[moving].mean()
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ISLAND)  # Each island would take its own mean.


def _locate(model: Any, data: Any) -> None:
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
