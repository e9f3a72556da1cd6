"""Listing a scene's bodies for the elastic gels: their shapes, which may touch which, and what moves them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import warp as wp
from isaaclab.assets import BaseArticulation
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.core.gel_spec import GelSpec
from tactlab.gel.fem.pad_mesh import gel_mesh
from tactlab.geometry.shapes import Shape
from tactlab.lab import compat
from tactlab.lab.assets import live_assets, owner_of
from tactlab.lab.elastic.arrays_warp import Bodies
from tactlab.lab.friction import BodyMaterials
from tactlab.lab.scene_bodies import SceneBodies, SceneBody
from tactlab.usd.surfaces import shape_of


@dataclass
class Driven:
    """An articulation, or one loose body of an asset, that the gels' forces move."""

    asset: Any
    links: dict[int, int]
    """For each of its bodies in the scene's list, that body's index in the asset."""
    weightless: bool = False


class ElasticScene:
    """Every body that collides, and then the gels.

    Args:
        gels: The gel of each sensor's path.
        engine: The poses of the engine's bodies, shape (rows, 7).
    """

    def __init__(self, num_envs: int, gels: dict[str, GelSpec], engine: Tensor) -> None:
        self.stage, self._gels = SceneBodies(num_envs), gels
        self.bodies = [*self.stage.bodies, *(self.stage.body_at(f"{path}/gel") for path in gels)]
        self.gel_bodies = {path: len(self.stage.bodies) + index for index, path in enumerate(gels)}
        """The index of each sensor's gel in `bodies`."""
        self.materials = BodyMaterials(self.bodies, num_envs)
        self.shapes: list[Shape] = []
        self._shape_ids, self.rows = np.full((2, num_envs, len(self.bodies)), -1)
        for column, body in enumerate(self.bodies):
            self._add_shapes(column, body)
        assets, poses = live_assets(num_envs), engine.numpy(force=True)
        self._owners = [self._owner(assets, poses, column) for column in range(len(self.bodies))]

    def touchable(self, path: str) -> np.ndarray:
        """Which bodies one sensor's gel can touch, shape (B,): all but its own sensor and its own robot's links."""
        own = self.gel_bodies[path]
        sensor, robot = str(self.bodies[own].path).removesuffix("gel"), self._owners[own]
        allowed = np.ones(len(self.bodies), bool)
        for column, (body, owner) in enumerate(zip(self.stage.bodies, self._owners, strict=False)):
            same_robot = robot is not None and owner is not None and owner[0] is robot[0]
            allowed[column] = not (same_robot or (body.path or "").startswith(sensor))
        allowed[own] = False
        return allowed

    def shares(self, path: str) -> np.ndarray:
        """How much of its overlap with each body one gel takes up, shape (B,). Two gels share theirs by softness."""
        softness = {other: gel.thickness / gel.youngs_modulus for other, gel in self._gels.items()}
        shares = np.ones(len(self.bodies))
        for other, column in self.gel_bodies.items():
            shares[column] = softness[path] / (softness[path] + softness[other])
        return shares

    def driven(self) -> list[Driven]:
        """Group the bodies that a gel can push by what moves them."""
        reachable = np.any([self.touchable(path) for path in self._gels], axis=0)
        found: dict[tuple, Driven] = {}
        for column, (body, owner) in enumerate(zip(self.bodies, self._owners, strict=True)):
            is_gel = column >= len(self.stage.bodies)
            if not (is_gel or reachable[column]) or body.path is None or _flag(body, "physics:kinematicEnabled"):
                continue
            if owner is not None and isinstance(owner[0], BaseArticulation):
                if owner[0].num_base_dofs + owner[0].num_joints == 0:
                    continue
                found.setdefault((id(owner[0]),), Driven(owner[0], {})).links[column] = owner[1]
            elif owner is not None and not is_gel:
                found[id(owner[0]), owner[1]] = Driven(
                    owner[0], {column: owner[1]}, _flag(body, "physxRigidBody:disableGravity")
                )
            elif not is_gel:
                warnings.warn(
                    f"An elastic gel can feel {body.path.format(0)} but not push it. Make that body a RigidObject, "
                    "a member of a RigidObjectCollection or a link of an Articulation, with one in each environment.",
                    stacklevel=2,
                )
        return list(found.values())

    def upload(self, driven: Sequence[Driven], most_dofs: int) -> Bodies:
        """Make the kernels' record of the bodies, on Warp's present device."""
        movers, origins = np.full(len(self.bodies), -1), np.zeros((*self.rows.shape, 3))
        for index, mover in enumerate(driven):
            movers[list(mover.links)] = index
        for column, body in enumerate(self.bodies):
            origins[:, column] = 0 if body.shared else self.stage.origins
        bounds, bodies = np.array([shape.bounds for shape in self.shapes]), Bodies()
        bodies.rows, bodies.shapes = wp.array(self.rows, int), wp.array(self._shape_ids, int)
        bodies.origins, bodies.movers = wp.array(origins, wp.vec3), wp.array(movers, int)
        bodies.boxes = wp.array(np.stack([bounds.mean(1), np.ptp(bounds, axis=1) / 2], axis=1), wp.vec3)
        bodies.centres, bodies.wrench = wp.zeros(self.rows.shape, wp.vec3), wp.zeros(self.rows.shape, wp.spatial_vector)
        bodies.jacobian = wp.zeros((*self.rows.shape, most_dofs), wp.spatial_vector)
        bodies.pushed_at_origin = compat.pushes_at_origin(SimulationContext.instance())
        return bodies

    def _add_shapes(self, column: int, body: SceneBody) -> None:
        gel = next((self._gels[path] for path, index in self.gel_bodies.items() if index == column), None)
        for source in dict.fromkeys(body.sources.values()):
            envs = [env for env, own in body.sources.items() if own is source]
            if body.path:
                self.rows[envs, column] = [self.stage.row(body.path.format(env)) for env in envs]
            shape = shape_of(source.surface, source.frame) if gel is None else _gel_shape(gel)
            if len(shape.triangles) or len(shape.spheres):
                self._shape_ids[envs, column] = len(self.shapes)
                self.shapes.append(shape)

    def _owner(self, assets: list[Any], engine: np.ndarray, column: int) -> tuple[Any, int] | None:
        body = self.bodies[column]
        if body.path is None or (self.rows[:, column] < 0).any() or (body.shared and len(self.rows) > 1):
            return None
        return owner_of(assets, body.path.format(0), engine[self.rows[0, column]], 0)


def _gel_shape(gel: GelSpec) -> Shape:
    if gel.capsule is None and gel.dome_radii is None:
        return Shape(Shape.box((*gel.size, gel.thickness)).triangles - [0, 0, gel.thickness / 2])
    mesh = gel_mesh(gel)
    return Shape.mesh(mesh.vertices, mesh.surface())


def _flag(body: SceneBody, name: str) -> bool:
    attribute = next(iter(body.sources.values())).prims[0].GetAttribute(name)
    return bool(attribute and attribute.Get())
