"""The browser page that shows a running scene and its sensors' readings. `debug_vis=True` puts a sensor on it."""

import time
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary, ref

import numpy as np
import viser
from isaaclab.sim import SimulationContext

from tactlab.lab import compat
from tactlab.lab.body_poses import body_poses
from tactlab.lab.hand_data import HandData
from tactlab.lab.scene_bodies import SceneBodies
from tactlab.ui.browser import add_geometry, look_at, move, start_server
from tactlab.ui.hand_card import HandCard
from tactlab.ui.sensor_card import SensorCard
from tactlab.ui.soft_shapes import SoftShapes
from tactlab.usd.surfaces import visible_prims

if TYPE_CHECKING:
    from tactlab.lab.sensor import TactileSensor

FRAME_PERIOD = 1 / 20
"""The least time on the clock between two pictures [s]. None is drawn while no page is open."""


class LivePage:
    """Shows one simulation in the browser. The server's threads only set values, which the simulation's reads."""

    current: "LivePage | None" = None

    def __init__(self, host: str | None = None, port: int | None = None) -> None:
        self.server = start_server("TactLab", host, port)
        self._pause = self.server.gui.add_checkbox("Pause", False, hint="Holds the simulation while a page is open")
        self._env = self.server.gui.add_number("Environment", 0, min=0, max=0, step=1)
        self._cards: WeakKeyDictionary[TactileSensor, SensorCard] = WeakKeyDictionary()
        self._sim: ref[SimulationContext] | None = None
        self._nodes: list[tuple[viser.FrameHandle, int | None]] = []
        self._shown, self._origin, self._drawn_at = -1, np.zeros(7), 0.0
        LivePage.current = self

    @classmethod
    def show(cls, sensor: "TactileSensor") -> None:
        """Update the page after a sensor's step. The first call for a simulation opens a page, unless one waits."""
        if cls.current and cls.current._sim and cls.current._sim() is not SimulationContext.instance():
            cls.current.close()
        (cls.current or cls())._update(sensor)

    def close(self) -> None:
        """Stop the server, so that the next simulation gets a page of its own."""
        self.server.stop()
        LivePage.current = None

    def _update(self, sensor: "TactileSensor") -> None:
        sim, count = SimulationContext.instance(), sensor.num_instances
        if sensor not in self._cards:
            name = sensor.cfg.prim_path.rsplit("/", 1)[-1]
            self._cards[sensor] = (HandCard if isinstance(sensor.data, HandData) else SensorCard)(
                self.server, name, *(m is not None for m in (sensor.cfg.optics, sensor.cfg.markers))
            )
            self._sim, self._env.max, self._env.visible = ref(sim), count - 1, count > 1
        self._follow_choice(sensor)
        now = sim.get_physics_step_count() * sim.get_physics_dt()
        self._cards[sensor].note_force(now, sensor.data.force[self._shown].cpu().numpy())
        # The others are up to date once the last has stepped.
        is_last = all(other is sensor for other in [card for card in self._cards if compat.shows_debug_vis(card)][-1:])
        if is_last and self.server.get_clients() and time.monotonic() > self._drawn_at + FRAME_PERIOD:
            self._draw()
        while is_last and self._pause.value and self.server.get_clients():
            time.sleep(FRAME_PERIOD)
            if self._follow_choice(sensor):
                self._draw()

    def _follow_choice(self, sensor: "TactileSensor") -> bool:
        """Build the scene of the chosen environment, and say if that is another than before."""
        env = int(np.clip(self._env.value, 0, sensor.num_instances - 1))
        if env == self._shown:
            return False
        scene = SceneBodies(sensor.num_instances)
        self._shown, self._origin = env, np.append(scene.origins[env], np.zeros(4))
        for node, _ in self._nodes:
            node.remove()
        for card in self._cards.values():
            card.forget_forces()
        self._nodes = []
        for index, body in enumerate(scene.bodies):
            if source := body.sources.get(env):
                node = self.server.scene.add_frame(f"/body_{index}", show_axes=False)
                add_geometry(self.server, node.name, visible_prims(source.prims) or source.surface, source.frame)
                node.position = -self._origin[:3] * body.shared
                self._nodes.append((node, scene.row(body.path.format(env)) if body.path else None))
        self._soft = SoftShapes(self.server, env, self._origin[:3])
        places = (sensor.data.pose_w[env].cpu().numpy() - self._origin).reshape(-1, 7)[:, :3]
        look_at(self.server, places.mean(0), 0.2 + np.ptp(places, axis=0).max() / 2)
        return True

    def _draw(self) -> None:
        poses = body_poses().cpu().numpy()
        with self.server.atomic():
            for node, row in self._nodes:
                if row is not None:
                    move(node, poses[row] - self._origin)
            self._soft.draw()
            for sensor, card in self._cards.items():
                card.draw(sensor.data, self._shown)
        self._drawn_at = time.monotonic()
