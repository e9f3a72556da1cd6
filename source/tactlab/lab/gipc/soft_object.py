"""`SoftObject`, the Isaac Lab asset that a `SoftObjectCfg` makes. The GIPC solver simulates it."""

import weakref
from typing import Any

import numpy as np
import torch
import warp as wp
from isaaclab.assets import AssetBase
from isaaclab.sim import SimulationContext, find_matching_prims
from pxr import UsdGeom, Vt
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab.lab import compat, poses
from tactlab.lab.gipc.bodies import NO_DENT, Solid
from tactlab.lab.gipc.cable_line import CableLine
from tactlab.lab.gipc.soft_data import SoftObjectData
from tactlab.lab.gipc.soft_mesh import SURFACE, anchors_of, make_soft, pose_of, single_prim
from tactlab.lab.gipc.soft_object_cfg import SoftObjectCfg
from tactlab.lab.gipc.world import World
from tactlab_gipc import Material, TetMesh


def soft_objects() -> list["SoftObject"]:
    """Return the running simulation's soft objects and cables."""
    return list(_kept().values())


def _kept() -> "weakref.WeakValueDictionary[str, SoftObject]":
    return compat.kept_on(SimulationContext.instance(), "soft_objects", lambda _: weakref.WeakValueDictionary())


class SoftObject(AssetBase):
    """A deformable solid in every environment, found in `scene.deformable_objects`.

    Each `write_…` method takes values in the world frame, with one row for each of `env_ids`. None means all.
    """

    cfg: SoftObjectCfg

    def __init__(self, cfg: SoftObjectCfg) -> None:
        super().__init__(cfg)
        self._world, self._root = World.current(), single_prim(self.cfg.prim_path)
        self._mesh = self._make_mesh()
        self.faces = self._mesh.surface()
        """The surface's triangles, as indices of `surface_points`, shape (F, 3)."""
        self.surface_prim = self._root.GetChild(SURFACE)
        """The USD mesh that the environments are cloned from."""

    @property
    def data(self) -> SoftObjectData:
        """The object's present state: its vertices, and its motion as a whole."""
        return self._data

    @property
    def num_instances(self) -> int:
        """The number of environments, each of which has one copy of the object."""
        return len(self._solid.home)

    def reset(self, env_ids: Any = None) -> None:
        """Return the object to its initial pose and shape, at rest and with no dents."""
        envs = self._envs(env_ids)
        self._place(self._solid.home[envs], envs)
        self._solid.velocities[envs] = 0

    def write_data_to_sim(self) -> None:
        """Do nothing, since the `write_…` methods buffer nothing. Isaac Lab calls this before each step."""

    def update(self, dt: float) -> None:
        """Advance the solver by `dt` [s] after PhysX's step, unless a GIPC gel will."""
        # Sensors are updated last, when the other assets are up to date. So a gel takes the step, if there is one.
        if not self._world.gels:
            self._world.step(dt)

    def write_nodal_pos_to_sim(self, nodal_pos: Tensor, env_ids: Any = None) -> None:
        """Set the vertices' positions [m], shape (n, V, 3)."""
        self._write("vertices", nodal_pos, self._envs(env_ids))

    def write_nodal_velocity_to_sim(self, nodal_vel: Tensor, env_ids: Any = None) -> None:
        """Set the vertices' velocities [m/s], shape (n, V, 3)."""
        self._write("velocities", nodal_vel, self._envs(env_ids))

    def write_nodal_state_to_sim(self, nodal_state: Tensor, env_ids: Any = None) -> None:
        """Set the vertices' positions [m] and velocities [m/s], shape (n, V, 6)."""
        self.write_nodal_pos_to_sim(nodal_state[..., :3], env_ids)
        self.write_nodal_velocity_to_sim(nodal_state[..., 3:], env_ids)

    def write_root_pose_to_sim_index(self, *, root_pose: Tensor, env_ids: Any = None) -> None:
        """Put the object, in its initial shape, at a position [m] and xyzw quaternion, shape (n, 7)."""
        pose = root_pose.numpy(force=True).astype(float)
        pose[:, 3:] /= np.linalg.norm(pose[:, 3:], axis=1, keepdims=True)
        self._place(pose, self._envs(env_ids))

    def write_root_velocity_to_sim_index(self, *, root_velocity: Tensor, env_ids: Any = None) -> None:
        """Give the object a linear [m/s] and angular [rad/s] velocity about its centre of mass, shape (n, 6)."""
        envs, velocity = self._envs(env_ids), root_velocity.numpy(force=True)[:, None]
        self._write("velocities", velocity[..., :3] + np.cross(velocity[..., 3:], self._data.arms()[envs]), envs)

    def surface_points(self) -> np.ndarray:
        """Return the points that `faces` index, in the world [m], shape (N, P, 3)."""
        return self._solid.vertices

    def write_to_stage(self) -> None:
        """Move the USD surfaces to where the vertices are. Each render does this."""
        in_world = self.surface_points()
        for env, surface in self.surfaces.items():
            points = poses.apply(poses.inverse(pose_of(surface)), in_world[env]).astype(np.float32)
            UsdGeom.Mesh(surface).GetPointsAttr().Set(Vt.Vec3fArray.FromNumpy(points))
            UsdGeom.Mesh(surface).GetExtentAttr().Set([points.min(0).tolist(), points.max(0).tolist()])
            UsdGeom.Mesh(surface).GetVisibilityAttr().Set(UsdGeom.Tokens.inherited)

    def _make_mesh(self) -> TetMesh | CableLine:
        return make_soft(self._root, self.cfg)

    def _material(self) -> Material:
        cfg = self.cfg
        return Material(cfg.youngs_modulus, cfg.poisson_ratio, cfg.density, cfg.yield_stress, cfg.hardening_modulus)

    def _draw(self) -> None:
        self.write_to_stage()
        # Isaac Lab's viewers other than Isaac Sim's don't read the stage.
        for viewer in compat.mesh_viewers(SimulationContext.instance()):
            vertices = self.surface_points()
            faces = self.faces + vertices.shape[1] * np.arange(len(vertices))[:, None, None]
            points: wp.array = wp.array(vertices.reshape(-1, 3), wp.vec3, device=self.device)
            indices: wp.array = wp.array(faces.ravel(), wp.int32, device=self.device)
            colour = tuple(UsdGeom.Mesh(self.surface_prim).GetDisplayColorAttr().Get()[0])
            viewer.log_mesh(f"/soft{self._root.GetPath()}", points, indices, color=colour)

    def _initialize_impl(self) -> None:
        sim, cfg = SimulationContext.instance(), self.cfg
        plan, surfaces = sim.get_clone_plan(), find_matching_prims(f"{cfg.prim_path}/{SURFACE}")
        origins = np.zeros((1, 3)) if plan is None else np.array(plan.positions, float)
        start = np.array([*cfg.init_state.pos, *cfg.init_state.rot], float)
        start[3:] /= np.linalg.norm(start[3:])
        home = poses.compose(poses.at(origins), start)
        # Clones need not be on the stage, and are found by their places.
        self.surfaces = {int(np.linalg.norm(home - pose_of(prim), axis=1).argmin()): prim for prim in surfaces}
        """The USD mesh of each environment that has one."""
        vertices = poses.apply(home[:, None], self._mesh.vertices)
        material, anchors = self._material(), anchors_of(self._root, self._mesh.vertices, cfg)
        self._solid = Solid(
            cfg.prim_path, self._mesh, material, cfg.friction, cfg.gravity, anchors, home, vertices, 0 * vertices
        )
        self._world.solids[cfg.prim_path], self._world.num_envs = self._solid, len(home)
        self._data, draw = SoftObjectData(self._solid, start, self.device), weakref.WeakMethod(self._draw)
        _kept()[cfg.prim_path] = self
        sim.add_render_callback(f"tactlab {cfg.prim_path}", lambda _: (method := draw()) and method())

    def _envs(self, env_ids: Any) -> np.ndarray:
        ids = env_ids.numpy(force=True) if isinstance(env_ids, Tensor) else env_ids
        return np.arange(self.num_instances)[slice(None) if ids is None else ids]

    def _place(self, pose: np.ndarray, envs: np.ndarray) -> None:
        self._write("vertices", poses.apply(pose[:, None], self._mesh.vertices), envs)
        self._solid.dents[envs] = NO_DENT

    def _write(self, name: str, values: Any, envs: np.ndarray) -> None:
        values, shape = torch.as_tensor(values).numpy(force=True), (len(envs), *self._mesh.vertices.shape)
        if values.shape != shape or not np.isfinite(values).all():
            raise TactLabError(f"The {name} of {self.cfg.prim_path} must be finite, of shape {shape}: {values.shape}.")
        getattr(self._solid, name)[envs] = values
        self._world.reset(envs)
