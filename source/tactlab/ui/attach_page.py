"""The browser page of `tactlab attach --gui`: see the robot, pick a link, drag a sensor into place, and save."""

import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.core.spec import SensorSpec, presets
from tactlab.errors import TactLabError
from tactlab.ui.attach_scene import AttachScene
from tactlab.ui.browser import start_server
from tactlab.usd.attachments import DISTANCE
from tactlab.usd.clearance import start_apart
from tactlab.usd.equip import PHYSICS_CFGS, Mounted, equip, mounted_sensors, robot_links, sensor_name
from tactlab.usd.faces import FACES, snap_pose
from tactlab.usd.hand import Hand
from tactlab.usd.placed_gel import attach_gel, placed_gels, stage_warnings
from tactlab.usd.placement import closing_face
from tactlab.usd.prims import Pose
from tactlab.usd.robot_layer import RobotLayer
from tactlab.usd.snippet import scene_config


class AttachPage:
    """The page and its controls. Each edits the robot's USD stage, and the page is then redrawn from the stage."""

    def __init__(
        self, robot: RobotLayer, out: Path, sensor: str, physics: str, host: str | None = None, port: int | None = None
    ) -> None:
        SensorSpec.load(sensor)
        self._robot, self._stage, self._out = robot, robot.stage, out
        self._links = {sensor_name(link).removesuffix("_sensor"): link for link in robot_links(self._stage)}
        self._hand = Hand(self._stage)
        self._lock, self._finished, self._is_saved = threading.Lock(), threading.Event(), False
        self.server = start_server("TactLab attach", host, port)
        self._scene = AttachScene(self.server, self._links, self._handler(self._pick), self._handler(self._drop))
        self._add_controls(sensor, physics)
        first = next((mounted.link for mounted in mounted_sensors(self._stage)), None)
        self._handler(self._pick)(next((n for n, link in self._links.items() if link == first), self._link.value))

    def serve(self) -> None:
        """Serve the page until "Save and quit". Ctrl-C raises `KeyboardInterrupt`, unless all is saved."""
        with closing(self):
            try:
                self._finished.wait()
            except KeyboardInterrupt:
                if not self._is_saved:
                    raise

    def close(self) -> None:
        """Send the last updates to the browser, and stop the server."""
        with self._lock:
            self.server.flush()
            self.server.stop()

    def _add_controls(self, sensor: str, physics: str) -> None:
        gui = self.server.gui
        sensors = [*presets(), sensor, *(mounted.sensor for mounted in mounted_sensors(self._stage))]
        self._link = gui.add_dropdown("Link", list(self._links), hint="Or click on it")
        self._sensor = gui.add_dropdown("Sensor", list(dict.fromkeys(sensors)), initial_value=sensor)
        self._physics = gui.add_dropdown("Physics", list(PHYSICS_CFGS), initial_value=physics)
        self._face = gui.add_dropdown("Face", list(FACES))
        self._embed = gui.add_checkbox("Embed the case", False, hint="Only the gel stands out of the link")
        snap = gui.add_button("Snap a sensor to the face")
        self._placement = gui.add_folder("Drag the handles, or type in the link's frame")
        with self._placement:
            self._position = gui.add_vector3("Position [mm]", (0.0, 0.0, 0.0), step=0.01)
            self._angles = gui.add_vector3("Roll, pitch, yaw [°]", (0.0, 0.0, 0.0), step=0.1)
            remove = gui.add_button("Remove the sensor", color="gray")
        self._distance = gui.add_number("Attach within [mm]", 1e3 * DISTANCE, min=0.0, step=0.05)
        self._status = gui.add_markdown("")
        save, finish = gui.add_button("Save", color="green"), gui.add_button("Save and quit", color="green")
        self._config = gui.add_markdown("")
        for register, action in [
            (self._link.on_update, lambda: self._pick(self._link.value)),
            *((control.on_update, self._restyle) for control in (self._sensor, self._physics)),
            *((control.on_update, self._snap_again) for control in (self._face, self._embed)),
            *((control.on_update, self._type) for control in (self._position, self._angles)),
            (self._distance.on_update, self._reattach),
            (snap.on_click, self._snap),
            (remove.on_click, self._remove),
            (save.on_click, self._save),
            (finish.on_click, partial(self._save, finish=True)),
        ]:
            register(partial(_from_browser, self._handler(action)))  # type: ignore[operator, arg-type]

    def _handler(self, action: Callable[..., object]) -> Callable[..., None]:
        """The action, one at a time, with the page drawn afterwards and any mistake shown on it."""

        def handle(*arguments: Any) -> None:
            with self._lock:
                self._is_saved, problems = False, []
                try:
                    action(*arguments)
                except (TactLabError, OSError) as error:
                    problems = [f"Error: {error}"]
                self._draw(problems)

        return handle

    @property
    def _chosen(self) -> Mounted | None:
        return next((m for m in mounted_sensors(self._stage) if m.link == self._links[self._link.value]), None)

    def _pick(self, link: str) -> None:
        self._link.value, self._face.value = link, closing_face(self._hand, self._links[link])  # type: ignore[misc]
        if chosen := self._chosen:
            self._sensor.value, self._physics.value = chosen.sensor, chosen.physics  # type: ignore[misc]
        self._show_pose()

    def _place(self, pose: Pose) -> None:
        link, distance = self._links[self._link.value], self._distance.value / 1e3
        name = chosen.name if (chosen := self._chosen) else sensor_name(link)
        equip(link, name, self._sensor.value, self._physics.value, pose, distance)

    def _snap(self) -> None:
        spec = SensorSpec.load(self._sensor.value)
        self._drop(snap_pose(self._links[self._link.value], spec, self._face.value, embed=self._embed.value))

    def _snap_again(self) -> None:
        if self._chosen:
            self._snap()

    def _drop(self, pose: Pose) -> None:
        self._place(pose)
        self._show_pose()

    def _type(self) -> None:
        turn = Rotation.from_euler("xyz", self._angles.value, degrees=True)
        self._place(Pose(tuple(np.array(self._position.value) / 1e3), tuple(turn.as_quat())))

    def _restyle(self) -> None:
        if chosen := self._chosen:
            self._place(chosen.pose)

    def _reattach(self) -> None:
        for gel, attachment in placed_gels(self._stage).items():
            attach_gel(gel, self._stage.GetPrimAtPath(attachment.body), self._distance.value / 1e3)

    def _remove(self) -> None:
        if chosen := self._chosen:
            self._stage.RemovePrim(chosen.prim.GetPath())

    def _save(self, finish: bool = False) -> None:
        start_apart(self._stage)
        self._robot.save(self._out)
        self._is_saved = True
        if finish:
            self._finished.set()

    def _show_pose(self) -> None:
        if chosen := self._chosen:
            angles = Rotation.from_quat(chosen.pose.rotation).as_euler("xyz", degrees=True, suppress_warnings=True)
            self._position.value = np.round(chosen.pose.position, 5) * 1e3  # type: ignore[misc]
            self._angles.value = angles.round(2)  # type: ignore[misc]

    def _draw(self, problems: list[str]) -> None:
        sensors, gels = mounted_sensors(self._stage), placed_gels(self._stage)
        self._scene.draw(self._link.value, self._chosen, sensors, gels)
        self._placement.visible, self._distance.visible = self._chosen is not None, bool(gels)
        lines = [f"Sensors: {len(sensors)}."]
        if gels:
            lines[0] += f" Attached vertices, in red: {sum(len(held.vertices) for held in gels.values())}."
        lines += [*problems, *(f"Warning: {line}" for line in stage_warnings(self._stage))]
        lines.append(f"Saved to {self._out}" if self._is_saved else "")
        # viser reads MDX, in which a bare brace or angle bracket is an error.
        self._status.content = "\n\n".join(lines).translate({ord(sign): f"\\{sign}" for sign in "\\_*{}<>[]`"})
        self._config.content = f"```python\n{scene_config(self._stage, self._out)}```" if self._is_saved else ""


def _from_browser(handle: Callable[[], None], event: Any) -> None:
    if event.client is not None:  # A value that the page itself sets fires the same event.
        handle()
