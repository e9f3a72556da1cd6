"""The logic of the Isaac Sim panel, apart from its widgets (`kit_panel.py`), so that it runs without Isaac Sim."""

import re
import sys
from collections.abc import Callable, Sequence

import numpy as np
from pxr import Sdf, Usd, UsdGeom, Vt

from tactlab.errors import TactLabError
from tactlab.ui.readout import touch_picture
from tactlab.usd.attachments import DISTANCE, find_attachment, vertices_in
from tactlab.usd.links import body_above
from tactlab.usd.metres import Units
from tactlab.usd.placed_gel import attach_gel, gel_warnings

PREVIEW = Sdf.Path("/TactLabPreview")


class AttachTool:
    """Chooses a gel and a body, and attaches them. It holds paths, since Kit replaces stages and prims."""

    def __init__(self, get_stage: Callable[[], Usd.Stage | None]) -> None:
        self._get_stage = get_stage
        self.gel, self.body, self.distance = "", "", DISTANCE

    def choose_gel(self, selection: Sequence[str]) -> str:
        """Take the selected mesh, or the one under the selected prim, as the gel. Return a line of status.

        A TetMesh is preferred to a Mesh.
        """
        below = list(Usd.PrimRange(self._selected(selection), Usd.TraverseInstanceProxies()))
        meshes = [p for p in below if p.IsA(UsdGeom.TetMesh)] or [p for p in below if p.IsA(UsdGeom.Mesh)]
        if len(meshes) != 1:
            raise TactLabError(f"Select one Mesh or TetMesh. {selection[0]} holds {len(meshes)}.")
        self.gel = str(meshes[0].GetPath())
        return f"The gel has {len(vertices_in(meshes[0]))} vertices."

    def choose_body(self, selection: Sequence[str]) -> str:
        """Take the rigid body that the selected prim is, or belongs to, as the body. Return a line of status."""
        if not (body := body_above(self._selected(selection))):
            raise TactLabError(f"{selection[0]} is not a rigid body, or part of one.")
        self.body = str(body.GetPath())
        return f"The body is {body.GetName()}."

    def preview(self) -> str:
        """Show the vertices that `edit` would attach as red points, in the session layer, which is never saved."""
        self.clear_preview()
        gel, body = self._chosen()
        attachment, points = find_attachment(gel, body, self.distance), vertices_in(gel)
        stage = gel.GetStage()
        with Usd.EditContext(stage, stage.GetSessionLayer()):
            dots = UsdGeom.Points.Define(stage, PREVIEW)
            dots.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(points[attachment.vertices].astype(np.float32)))
            dots.CreateWidthsAttr([float(np.ptp(points, axis=0).max()) / 30] * len(attachment.vertices))
            dots.CreateDisplayColorAttr([(1, 0, 0)])
        count = f"{len(attachment.vertices)} of {len(points)} vertices are within reach."
        return " ".join([count, *gel_warnings(gel, attachment)])

    def clear_preview(self) -> None:
        """Remove the red points of `preview` from the stage."""
        if (stage := self._get_stage()) and stage.GetSessionLayer().GetPrimAtPath(PREVIEW):
            with Usd.EditContext(stage, stage.GetSessionLayer()):
                stage.RemovePrim(PREVIEW)

    def edit(self) -> Callable[[], Callable[[], None]]:
        """Check the chosen attachment, and return a function that applies it and returns its own undo."""
        gel, body = self._chosen()
        gel_path, body_path, distance = self.gel, self.body, self.distance
        undo = attach_gel(gel, body, distance)  # A trial, since Kit shows a command's error only in its console.
        undo()
        self.clear_preview()

        def apply() -> Callable[[], None]:
            return attach_gel(self._stage().GetPrimAtPath(gel_path), self._stage().GetPrimAtPath(body_path), distance)

        return apply

    def _stage(self) -> Usd.Stage:
        if not (stage := self._get_stage()):
            raise TactLabError("No stage is open.")
        return stage

    def _selected(self, selection: Sequence[str]) -> Usd.Prim:
        if len(selection) != 1 or not (prim := self._stage().GetPrimAtPath(selection[0])):
            raise TactLabError("Select exactly one prim first.")
        return prim

    def _chosen(self) -> tuple[Usd.Prim, Usd.Prim]:
        stage = self._stage()
        if (unit := Units.of(stage).metres) != 1:
            raise TactLabError(f"The stage's unit is {unit:g} m. `tactlab attach --gel-prim` converts it to metres.")
        gel, body = (stage.GetPrimAtPath(path) if path else None for path in (self.gel, self.body))
        if not (gel and body):
            raise TactLabError("Choose a gel and a body first.")
        return gel, body


def live_view(selection: Sequence[str]) -> tuple[np.ndarray | None, str]:
    """Return an RGBA picture and a caption of the running sensor that is selected, or else of the first."""
    module = sys.modules.get("tactlab.lab.sensor")  # Isaac Sim may run without Isaac Lab.
    running = [sensor for sensor in module.TactileSensor.started if sensor.is_initialized] if module else []
    if not running:
        return None, "No tactile sensor is running."
    running.sort(key=lambda sensor: sensor.cfg.prim_path)
    chosen = [(s, path) for path in selection for s in running if re.match(f"{s.cfg.prim_path}(/|$)", path)]
    sensor, path = chosen[0] if chosen else (running[0], "")
    env = min(int(number[1]), sensor.num_instances - 1) if (number := re.search(r"/env_(\d+)", path)) else 0
    picture = touch_picture(sensor.data, env, sensor.cfg.optics is not None, sensor.cfg.markers is not None)
    caption = f"{sensor.cfg.prim_path.rsplit('/', 1)[-1]}, environment {env}: {sensor.data.normal_force[env]:.2f} N"
    return np.dstack([picture, np.full(picture.shape[:2], 255, np.uint8)]), caption
