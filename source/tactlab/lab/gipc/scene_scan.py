"""Finding the members of the solver's scene on the stage."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from isaaclab.assets import BaseArticulation
from isaaclab.sim import SimulationContext
from pxr import Usd, UsdPhysics, UsdShade

from tactlab.errors import TactLabError
from tactlab.geometry.shapes import Shape
from tactlab.lab import poses
from tactlab.lab.assets import live_assets, owner_of
from tactlab.lab.gipc.bodies import Anchor, Gel, Kind, Member, Solid, can_touch
from tactlab.lab.scene_bodies import SceneBodies, SceneBody, Source
from tactlab.usd.surfaces import collider_prims, shape_of

MAX_PARTS = 4
"""A body of more shapes than this gets one box around them all."""


class SceneScan:
    """The stage as it is when the engine starts. `engine_poses` gives all its bodies' poses, shape (rows, 7)."""

    def __init__(self, num_envs: int, engine_poses: Callable[[], np.ndarray]) -> None:
        self._scene, self._assets, self._poses = SceneBodies(num_envs), live_assets(num_envs), engine_poses()
        self._everywhere = np.ones(num_envs, bool)

    def members(self, gels: list[Gel], solids: list[Solid]) -> list[Member]:
        """The soft bodies, then the anchors' frames, then each rigid body that can touch another member."""
        rigid = [member for body in self._scene.bodies for member in self._rigid(body)]
        soft = [*map(self._gel, gels), *(self._solid(solid, rigid) for solid in solids)]
        rigid = [member for member in rigid if any(can_touch(member, other) for other in soft + rigid)]
        members = soft + [frame for member in soft for frame in member.frames] + rigid
        for number, member in enumerate(members):
            if any(member.name == other.name for other in members[:number]):
                member.name += f" ({number})"
        return members

    def _gel(self, gel: Gel) -> Member:
        paths, points = self._scene.paths_of(f"{gel.path}/gel"), gel.mesh.vertices
        member = Member(gel.path, Kind.DRIVEN, self._everywhere, np.stack([points.min(0), points.max(0)]), gel=gel)
        member.friction = np.full(2, gel.friction)
        self._follow(member, paths, bindable=True)
        if member.kind == Kind.FREE:
            member.kind = Kind.DRIVEN  # A loose gel hangs on its case, which its own asset knows nothing of.
        return member

    def _solid(self, solid: Solid, rigid: list[Member]) -> Member:
        bounds = np.stack([solid.mesh.vertices.min(0), solid.mesh.vertices.max(0)])
        member = Member(solid.path, Kind.SOFT, self._everywhere, bounds, solid=solid)
        member.friction, member.frames = np.full(2, solid.friction), [_frame(solid, a, rigid) for a in solid.anchors]
        return member

    def _rigid(self, body: SceneBody) -> Iterator[Member]:
        """One member for each geometry that the body has in any environment."""
        count, found = self._scene.num_envs, dict[bytes, Member]()
        for source in dict.fromkeys(body.sources.values()):
            envs = [env for env, own in body.sources.items() if own is source]
            member = Member(str(source.prims[0].GetPath()), Kind.FIXED, np.isin(np.arange(count), envs))
            if body.path is None:
                member.name = str(source.surface[0].GetPath())
                member.pose = poses.at(self._scene.origins * (not body.shared))
            else:
                bindable = (count == 1 or not body.shared) and not _flag(source.prims[0], "physics:kinematicEnabled")
                self._follow(member, [body.path.format(env) for env in range(count)], bindable)
                member.weightless = _flag(source.prims[0], "physxRigidBody:disableGravity")
            # A link's visible mesh is far finer than contact needs.
            prims = collider_prims(source.prims) if member.kind == Kind.LINK else source.surface
            parts = [shape_of([prim], source.frame) for prim in prims]
            if not (parts := [part for part in parts if len(part.triangles) or len(part.spheres)]):
                continue
            shape, member.parts = Shape.union(parts), [part.bounds for part in parts] * (len(parts) <= MAX_PARTS)
            member.shape, member.bounds, member.friction = shape, shape.bounds, np.zeros((count, 2))
            first = found.setdefault(_fingerprint(shape, member), member)
            first.exists = first.exists | member.exists
            first.prims |= set(source.prims)
            first.friction[envs] = _friction(source)
            if first.rows is not None and member.rows is not None:
                first.rows[envs] = member.rows[envs]
        yield from found.values()

    def _follow(self, member: Member, paths: list[str], bindable: bool) -> None:
        member.paths, member.kind, env = paths, Kind.DRIVEN, int(member.exists.argmax())
        rows = [self._scene.row(path) if exists else 0 for path, exists in zip(paths, member.exists, strict=True)]
        member.rows = np.array(rows)
        if bindable and (owner := owner_of(self._assets, paths[env], self._poses[rows[env], :3], env)):
            member.asset, member.index = owner
            member.kind = Kind.LINK if isinstance(member.asset, BaseArticulation) else Kind.FREE


def _frame(solid: Solid, anchor: Anchor, rigid: list[Member]) -> Member:
    where = "the world" if anchor.prim is None else anchor.prim.GetPath()
    name, everywhere = f"{solid.path} at {where}", np.ones(len(solid.home), bool)
    holder = next((member for member in rigid if anchor.prim in member.prims), None)
    if anchor.prim is not None and (holder is None or holder.kind == Kind.FREE or not holder.exists.all()):
        raise TactLabError(
            f"{solid.path} can't be attached to {where}. It must be a link, a kinematic body or a fixed collider, "
            "which collides and is in every environment."
        )
    if holder is None or holder.kind == Kind.FIXED:
        return Member(name, Kind.DRIVEN, everywhere, pose=poses.compose(solid.home, anchor.pose))
    return Member(name, holder.kind, everywhere, rows=holder.rows, asset=holder.asset, index=holder.index)


def _fingerprint(shape: Shape, member: Member) -> bytes:
    arrays = (shape.triangles, shape.spheres, np.array([member.kind, member.weightless]))
    return b"".join((array.round(7) + 0).tobytes() for array in arrays)


def _flag(prim: Usd.Prim, name: str) -> bool:
    return bool((attribute := prim.GetAttribute(name)) and attribute.Get())


def _friction(source: Source) -> tuple[float, float]:
    """Static and dynamic, of the first collider."""
    binding = UsdShade.MaterialBindingAPI(collider_prims(source.prims)[0])
    material: Any = binding.ComputeBoundMaterial("physics")[0].GetPrim()
    if material and material.HasAPI(UsdPhysics.MaterialAPI):
        material = UsdPhysics.MaterialAPI(material)
        return material.GetStaticFrictionAttr().Get(), material.GetDynamicFrictionAttr().Get()
    default = SimulationContext.instance().cfg.physics_material
    return default.static_friction, default.dynamic_friction
