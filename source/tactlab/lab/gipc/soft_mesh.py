"""Prepares a spawned prim for `SoftObject`: its tetrahedral mesh, its visible surface and its attached vertices."""

import numpy as np
from isaaclab.cloner import expand_env_regex_ns
from isaaclab.sim import resolve_matching_prims_from_source
from pxr import Usd, UsdGeom, UsdPhysics

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Anchor
from tactlab.lab.gipc.cable_cfg import CableCfg
from tactlab.lab.gipc.soft_object_cfg import SoftObjectCfg
from tactlab.usd.attachments import find_attachment, read_attachment
from tactlab.usd.gel_mesh import read_tets
from tactlab.usd.prims import Pose, add_mesh, place
from tactlab.usd.surfaces import colour_of, is_body, is_collider, triangles_of, visible_prims, world_matrix
from tactlab_gipc import TetMesh, pad_mesh, tetrahedralize

SURFACE = "soft_surface"
"""The name of the child mesh that is drawn. Its points are in the object's unscaled frame."""


def single_prim(path: str) -> Usd.Prim:
    """Return the source prim that a path names in every environment, or raise if it names none or several."""
    found = resolve_matching_prims_from_source(expand_env_regex_ns(path), raise_if_no_matches=False)
    if len(found) != 1:
        raise TactLabError(f"'{path}' must name the same one prim in each environment, and names {len(found)}.")
    return found[0][0]


def make_soft(root: Usd.Prim, cfg: SoftObjectCfg) -> TetMesh:
    """Mesh a spawned prim with tetrahedra, switch off its rigid physics, and draw the mesh's surface in its place."""
    prims = list(Usd.PrimRange(root, Usd.TraverseInstanceProxies()))
    visible, stored = visible_prims(prims), _stored_tets(root)
    if stored:
        mesh = read_tets(stored, root)
    else:
        mesh = _filled(triangles_of(visible, world_matrix(root)), cfg, str(root.GetPath()))
    colour = tuple(map(float, colour_of((visible or [root])[0])))
    for prim in Usd.PrimRange(root):
        if prim.IsInstanceable():
            prim.SetInstanceable(False)
    for prim in Usd.PrimRange(root):
        if is_collider(prim):
            UsdPhysics.CollisionAPI(prim).CreateCollisionEnabledAttr(False)
        if is_body(prim):
            prim.RemoveAPI(UsdPhysics.RigidBodyAPI)
        if prim.IsA(UsdGeom.Gprim):
            UsdGeom.Imageable(prim).CreateVisibilityAttr(UsdGeom.Tokens.invisible)
    add_surface(root, mesh.vertices, mesh.surface(), colour)
    return mesh


def add_surface(root: Usd.Prim, points: np.ndarray, faces: np.ndarray, colour: tuple[float, ...]) -> None:
    """Give a prim the child mesh that is drawn for it, from points in its unscaled frame [m]."""
    surface = add_mesh(root, SURFACE, points, faces, colour)  # type: ignore[arg-type]
    scale = np.linalg.norm(np.array(world_matrix(root))[:3, :3], axis=1)
    place(surface, Pose(), tuple(1 / scale))
    # It is shown at the first render. Viewers that copy the stage at the start would keep it at rest for ever.
    UsdGeom.Imageable(surface).CreateVisibilityAttr(UsdGeom.Tokens.invisible)


def anchors_of(root: Usd.Prim, vertices: np.ndarray, cfg: SoftObjectCfg | CableCfg) -> list[Anchor]:
    """List a soft object's attachments: its USD's, then its config's. A vertex belongs to the first that has it."""
    surface, stored = root.GetChild(SURFACE), _stored_tets(root)
    attachments = [attachment] if stored and (attachment := read_attachment(stored)) else []
    for body in map(single_prim, cfg.attached_to):
        points = poses.apply(poses.compose(poses.inverse(pose_of(body)), pose_of(root)), vertices)
        attachments.append(find_attachment(surface, body, cfg.attach_distance, points))
    anchors = []
    for attachment in attachments:
        body = root.GetStage().GetPrimAtPath(attachment.body)
        anchors.append(Anchor(body, attachment.vertices, poses.compose(poses.inverse(pose_of(root)), pose_of(body))))
    if cfg.fixed_region is not None:
        low, high = cfg.fixed_region
        inside = np.flatnonzero(((vertices + 1e-8 >= low) & (vertices - 1e-8 <= high)).all(1))
        if not len(inside):
            raise TactLabError(f"No vertex of {root.GetPath()} is in its fixed_region, {cfg.fixed_region} m.")
        anchors.append(Anchor(None, inside))
    taken = np.zeros(len(vertices), bool)
    for number, anchor in enumerate(anchors):
        anchors[number] = anchor._replace(vertices=anchor.vertices[~taken[anchor.vertices]])
        taken[anchor.vertices] = True
    return anchors


def pose_of(prim: Usd.Prim) -> np.ndarray:
    """Return a prim's pose in the world, as authored on the stage: position [m] and xyzw quaternion, shape (7,)."""
    return np.concatenate(Pose.of(world_matrix(prim)))


def _stored_tets(root: Usd.Prim) -> Usd.Prim | None:
    prims = Usd.PrimRange(root, Usd.TraverseInstanceProxies())
    return next((prim for prim in prims if prim.IsA(UsdGeom.TetMesh)), None)


def _filled(triangles: np.ndarray, cfg: SoftObjectCfg, name: str) -> TetMesh:
    if not len(triangles):
        raise TactLabError(f"{name} has no visible geometry to make a soft object of.")
    low, high = triangles.min((0, 1)), triangles.max((0, 1))
    diagonal = np.linalg.norm(size := high - low)
    pitch = diagonal / 10 if cfg.cell_size is None else cfg.cell_size
    if not diagonal / 100 <= pitch <= diagonal:
        raise TactLabError(f"cell_size must be {diagonal / 100:.2g} to {diagonal:.2g} m for {name}, got {pitch}.")
    # A box gets a regular mesh, which leans no way.
    volume = abs(np.linalg.det(triangles - (low + high) / 2).sum()) / 6
    if volume > 0 and np.isclose(volume, size.prod(), rtol=1e-5, atol=0):
        mesh = pad_mesh(size, (2 * np.round(size / pitch / 2).clip(min=1)).astype(int))
        return TetMesh(mesh.vertices + np.array([*(low + high)[:2] / 2, high[2]]), mesh.tets)
    corners = triangles.reshape(-1, 3).round(9)
    try:
        return tetrahedralize(
            corners, np.arange(len(corners)).reshape(-1, 3), pitch, tolerance=cfg.surface_tolerance, name=name
        )
    except (ValueError, RuntimeError) as error:
        raise TactLabError(f"{error}.") from error
