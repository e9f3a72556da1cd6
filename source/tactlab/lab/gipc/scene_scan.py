"""Reads the USD stage once, at start-up, to list the bodies that `World` puts in the GIPC solver."""

from collections.abc import Callable, Iterator

import numpy as np
from isaaclab.assets import BaseArticulation
from pxr import Usd

from tactlab.errors import TactLabError
from tactlab.geometry.shapes import Shape
from tactlab.lab import poses
from tactlab.lab.assets import live_assets, owner_of
from tactlab.lab.gipc.bodies import Anchor, Body, Gel, Kind, Solid, can_touch
from tactlab.lab.scene_bodies import SceneBodies, SceneBody
from tactlab.usd.surfaces import collider_prims, shape_of

MAX_PARTS = 4
"""A body of more shapes than this gets one box around them all."""


class SceneScan:
    """Finds the scene's rigid bodies, with their shapes and the Isaac Lab assets that own them.

    Args:
        num_envs: The number of environments.
        engine_poses: Returns the poses of all of PhysX's bodies, shape (rows, 7).
    """

    def __init__(self, num_envs: int, engine_poses: Callable[[], np.ndarray]) -> None:
        self._scene, self._assets, self._poses = SceneBodies(num_envs), live_assets(num_envs), engine_poses()
        self._everywhere = np.ones(num_envs, bool)

    def bodies(self, gels: list[Gel], solids: list[Solid]) -> list[Body]:
        """List the gels and soft objects, then their anchors' frames, then each rigid body that can touch another."""
        rigid = [body for found in self._scene.bodies for body in self._rigid(found)]
        soft = [*map(self._gel, gels), *(self._solid(solid, rigid) for solid in solids)]
        rigid = [body for body in rigid if any(can_touch(body, other) for other in soft + rigid)]
        bodies = soft + [frame for body in soft for frame in body.frames] + rigid
        for number, body in enumerate(bodies):
            if any(body.name == other.name for other in bodies[:number]):
                body.name += f" ({number})"
        return bodies

    def _gel(self, gel: Gel) -> Body:
        paths, points = self._scene.paths_of(f"{gel.path}/gel"), gel.mesh.vertices
        body = Body(gel.path, Kind.KINEMATIC, self._everywhere, np.stack([points.min(0), points.max(0)]), gel=gel)
        body.scene_body = self._scene.body_at(f"{gel.path}/gel")
        self._follow(body, paths, bindable=True)
        if body.kind == Kind.FREE:
            body.kind = Kind.KINEMATIC  # A loose gel hangs on its case, which its own asset knows nothing of.
        return body

    def _solid(self, solid: Solid, rigid: list[Body]) -> Body:
        body = Body(solid.path, Kind.SOFT, self._everywhere, solid.bounds(solid.mesh.vertices), solid=solid)
        body.frames = [_frame(solid, a, rigid) for a in solid.anchors]
        return body

    def _rigid(self, scene_body: SceneBody) -> Iterator[Body]:
        """Yield one body for each geometry that the scene's body has in any environment."""
        count, found = self._scene.num_envs, dict[bytes, Body]()
        for source in dict.fromkeys(scene_body.sources.values()):
            envs = [env for env, own in scene_body.sources.items() if own is source]
            body = Body(str(source.prims[0].GetPath()), Kind.FIXED, np.isin(np.arange(count), envs))
            if scene_body.path is None:
                body.name = str(source.surface[0].GetPath())
                body.pose = poses.at(self._scene.origins * (not scene_body.shared))
            else:
                kinematic = _flag(source.prims[0], "physics:kinematicEnabled")
                bindable = (count == 1 or not scene_body.shared) and not kinematic
                self._follow(body, [scene_body.path.format(env) for env in range(count)], bindable)
                body.weightless = _flag(source.prims[0], "physxRigidBody:disableGravity")
            # A link's visible mesh is far finer than contact needs.
            prims = collider_prims(source.prims) if body.kind == Kind.LINK else source.surface
            parts = [shape_of([prim], source.frame) for prim in prims]
            if not (parts := [part for part in parts if len(part.triangles) or len(part.spheres)]):
                continue
            shape, body.parts = Shape.union(parts), [part.bounds for part in parts] * (len(parts) <= MAX_PARTS)
            body.shape, body.bounds, body.scene_body = shape, shape.bounds, scene_body
            first = found.setdefault(_fingerprint(shape, body), body)
            first.exists = first.exists | body.exists
            first.prims |= set(source.prims)
            if first.rows is not None and body.rows is not None:
                first.rows[envs] = body.rows[envs]
        yield from found.values()

    def _follow(self, body: Body, paths: list[str], bindable: bool) -> None:
        """Find a body's poses in PhysX and, if it is `bindable`, the asset through which the solver can push it."""
        body.paths, body.kind, env = paths, Kind.KINEMATIC, int(body.exists.argmax())
        rows = [self._scene.row(path) if exists else 0 for path, exists in zip(paths, body.exists, strict=True)]
        body.rows = np.array(rows)
        if bindable and (owner := owner_of(self._assets, paths[env], self._poses[rows[env]], env)):
            body.asset, body.index = owner
            body.kind = Kind.LINK if isinstance(body.asset, BaseArticulation) else Kind.FREE


def _frame(solid: Solid, anchor: Anchor, rigid: list[Body]) -> Body:
    where = "the world" if anchor.prim is None else anchor.prim.GetPath()
    name, everywhere = f"{solid.path} at {where}", np.ones(len(solid.home), bool)
    holder = next((body for body in rigid if anchor.prim in body.prims), None)
    if anchor.prim is not None and (holder is None or holder.kind == Kind.FREE or not holder.exists.all()):
        raise TactLabError(
            f"{solid.path} can't be attached to {where}. It must be a link, a kinematic body or a fixed collider, "
            "which collides and is in every environment."
        )
    if holder is None or holder.kind == Kind.FIXED:
        return Body(name, Kind.KINEMATIC, everywhere, pose=poses.compose(solid.home, anchor.pose))
    return Body(name, holder.kind, everywhere, rows=holder.rows, asset=holder.asset, index=holder.index)


def _fingerprint(shape: Shape, body: Body) -> bytes:
    arrays = (shape.triangles, shape.spheres, np.array([body.kind, body.weightless]))
    return b"".join((array.round(7) + 0).tobytes() for array in arrays)


def _flag(prim: Usd.Prim, name: str) -> bool:
    return bool((attribute := prim.GetAttribute(name)) and attribute.Get())
