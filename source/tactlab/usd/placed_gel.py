"""Attaching a gel that a user has placed, for the command line, the browser and the Isaac Sim panel alike."""

from collections.abc import Callable

import numpy as np
from pxr import Sdf, Usd, UsdGeom, UsdPhysics

from tactlab.errors import TactLabError
from tactlab.usd.attachments import PREFIX, Attachment, find_attachment, read_attachment, vertices_in, write_attachment
from tactlab.usd.case_overlap import overlap_warnings
from tactlab.usd.clearance import motion_warnings
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.links import all_prims, body_above, match_prims

PROBES = 200
"""About how many of a gel's vertices are tested for lying inside a collider."""


def find_gel_and_body(stage: Usd.Stage, gel: str, body: str) -> tuple[Usd.Prim, Usd.Prim]:
    """Find one mesh and one rigid body by name or path. Any instance above the mesh is made editable."""
    prims = list(all_prims(stage))
    if not (meshes := [prim for prim in prims if prim.IsA(UsdGeom.PointBased)]):
        raise TactLabError("The stage has no Mesh or TetMesh that could be a gel.")
    gels = match_prims("gel", gel, meshes)
    bodies = match_prims("link", body, [prim for prim in prims if prim.HasAPI(UsdPhysics.RigidBodyAPI)])
    if len(gels) > 1 or len(bodies) > 1:
        raise TactLabError(f"One gel is attached to one link at a time. These name {len(gels)} and {len(bodies)}.")
    for path in gels[0].GetPath().GetParentPath().GetPrefixes():
        if (above := stage.GetPrimAtPath(path)).IsInstance():
            above.SetInstanceable(False)
    return stage.GetPrimAtPath(gels[0].GetPath()), bodies[0]


def attach_gel(gel: Usd.Prim, body: Usd.Prim, distance: float) -> Callable[[], None]:
    """Attach the gel's vertices within `distance` [m] of the body, in the stage's edit target. Return the undo."""
    if gel.IsInstanceProxy():
        raise TactLabError(f"{gel.GetPath()} is inside an instance, which can't be edited. Turn off Instanceable.")
    attachment, target = find_attachment(gel, body, distance), gel.GetStage().GetEditTarget()
    layer, path = target.GetLayer(), target.MapToSpecPath(gel.GetPath())
    first_new = next((above for above in path.GetPrefixes() if not layer.GetPrimAtPath(above)), None)
    before = Sdf.Layer.CreateAnonymous()
    Sdf.CreatePrimInLayer(before, path)
    _copy_attachment(layer, before, path)
    write_attachment(gel, attachment)

    def undo() -> None:
        _copy_attachment(before, layer, path)
        for above in reversed(path.GetPrefixes()):
            if first_new and above.HasPrefix(first_new) and (spec := layer.GetPrimAtPath(above)):
                layer.ScheduleRemoveIfInert(spec)

    return undo


def placed_gels(stage: Usd.Stage) -> dict[Usd.Prim, Attachment]:
    """Map each mesh of the stage that has a stored attachment to that attachment."""
    meshes = (prim for prim in all_prims(stage) if prim.IsA(UsdGeom.PointBased))
    return {mesh: attachment for mesh in meshes if (attachment := read_attachment(mesh))}


def gel_warnings(gel: Usd.Prim, attachment: Attachment) -> list[str]:
    """Return warnings if a gel's unattached vertices lie inside colliders, or if it has none."""
    free = np.delete(vertices_in(gel), attachment.vertices, axis=0)
    if not len(free):
        return [f"Every vertex of {gel.GetName()} is attached, so it can't deform. Move it out, or search nearer."]
    holder = gel.GetStage().GetPrimAtPath(attachment.body)
    return overlap_warnings(gel.GetName(), free[:: 1 + len(free) // PROBES], holder, [holder, gel, body_above(gel)])


def stage_warnings(stage: Usd.Stage) -> list[str]:
    """Return the warnings of every mounted sensor and every placed gel of the stage."""
    sensors = mounted_sensors(stage)
    lines = [line for sensor in sensors for line in sensor.warnings()] + motion_warnings(stage)
    for gel, attachment in placed_gels(stage).items():
        if not any(gel.GetPath().HasPrefix(sensor.prim.GetPath()) for sensor in sensors):
            lines += gel_warnings(gel, attachment)
    return lines


def _copy_attachment(source: Sdf.Layer, destination: Sdf.Layer, path: Sdf.Path) -> None:
    """Make the destination's opinion of a prim's attachment the source's, which may be none."""

    def stored(layer: Sdf.Layer) -> list[Sdf.PropertySpec]:
        prim = layer.GetPrimAtPath(path)
        return [spec for spec in prim.properties if spec.name.startswith(PREFIX)] if prim else []

    for spec in stored(destination):
        spec.owner.RemoveProperty(spec)
    for spec in stored(source):
        Sdf.CopySpec(source, spec.path, destination, spec.path)
