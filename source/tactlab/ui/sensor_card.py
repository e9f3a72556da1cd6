"""One sensor's part of the live page: its image and markers, its pressure, and a plot of its force."""

from collections import deque

import numpy as np
import viser
from viser import uplot

from tactlab.outputs import TactileData
from tactlab.ui.plots import ARROW_GAIN
from tactlab.ui.readout import pressure_picture, touch_picture

HISTORY = 5.0
"""How much of the force is plotted [s]."""
NORMAL, SHEAR = "#1f77b4", "#e06c00"


class SensorCard:
    """The widgets of one sensor on the live page. `image` and `markers` say which of these the sensor has."""

    caption = f"Image, markers (×{ARROW_GAIN}), pressure and slip"

    def __init__(self, server: viser.ViserServer, name: str, image: bool, markers: bool) -> None:
        self._has = image, markers
        self._forces: deque[tuple[float, float, float]] = deque()
        series = (
            uplot.Series(label="time [s]"),
            uplot.Series(label="normal [N]", stroke=NORMAL, width=2),
            uplot.Series(label="shear [N]", stroke=SHEAR, width=2),
        )
        with server.gui.add_folder(name):
            self._picture = server.gui.add_image(np.zeros((1, 3, 3), np.uint8), label=self.caption, jpeg_quality=90)
            self._plot = server.gui.add_uplot(
                (np.zeros(1),) * 3,
                series,
                scales={"x": uplot.Scale(time=False)},
                axes=(uplot.Axis(size=30), uplot.Axis(size=40)),
                legend=uplot.Legend(show=False),
                height=110,
            )
            self._text = server.gui.add_html("")

    def note_force(self, time: float, force: np.ndarray) -> None:
        """Add the force [N] on one gel or several, shape (..., 3), at a simulated time [s] to the plot's history."""
        self._forces.append((time, *_normal_and_shear(force)))
        while self._forces[0][0] < time - HISTORY:
            self._forces.popleft()

    def forget_forces(self) -> None:
        """Clear the plot's history, as when another environment is chosen."""
        self._forces.clear()

    def draw(self, data: TactileData, sensor: int) -> None:
        """Send the pictures, the plot and the force of one sensor of a batch to the browser."""
        self._picture.image = self._show(data, sensor)
        self._plot.data = tuple(np.array(self._forces, float).reshape(-1, 3).T.copy())
        normal, shear = _normal_and_shear(data.force[sensor].cpu().numpy())
        self._text.content = (
            f'<center><span style="color: {NORMAL}">{normal:.2f} N normal</span>, '
            f'<span style="color: {SHEAR}">{shear:.2f} N shear</span>, over time [s]</center>'
        )

    def _show(self, data: TactileData, sensor: int) -> np.ndarray:
        return np.hstack([touch_picture(data, sensor, *self._has), pressure_picture(data, sensor)])


def _normal_and_shear(force: np.ndarray) -> tuple[float, float]:
    return 0 - force[..., 2].sum(), np.hypot(force[..., 0], force[..., 1]).sum()
