"""Matplotlib plots of one sensor's outputs, for figures and GIFs. Each replaces whatever its axes held."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.outputs import TactileData

ARROW_GAIN = 2


def draw_image(axes: Axes, data: TactileData, sensor: int = 0) -> None:
    """Show the camera image of one sensor of a batch."""
    _start(axes, "Tactile image")
    axes.imshow(data.rgb_of(sensor).cpu().numpy())


def draw_markers(axes: Axes, data: TactileData, sensor: int = 0) -> None:
    """Plot one sensor's markers at rest, with a magnified arrow for the motion of each."""
    _start(axes, f"Marker motion (×{ARROW_GAIN})")
    rest, motion = (field[sensor].flatten(0, 1).T.cpu().numpy() for field in (data.marker_rest, data.marker_motion))
    rows, columns = data.image_size
    axes.scatter(rest[0], rest[1], s=5, color="0.3")
    axes.quiver(*rest, *motion, color="crimson", angles="xy", scale_units="xy", scale=1 / ARROW_GAIN, width=0.005)
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), aspect="equal")


def draw_height(axes: Axes, data: TactileData, sensor: int = 0) -> ScalarMappable:
    """Show one sensor's height map in millimetres, and return it for a colour bar."""
    _start(axes, "Height [mm]")
    height = data.height[sensor].cpu().numpy() * 1e3
    limit = max(np.abs(height).max(), 1e-3)
    return axes.imshow(height, cmap="RdBu_r", vmin=-limit, vmax=limit)


def draw_pressure(axes: Axes, data: TactileData, spec: SensorSpec, sensor: int = 0) -> ScalarMappable:
    """Show one sensor's pressure with a dot on each cell that slips, and return it for a colour bar."""
    _start(axes, "Pressure [kPa] and slip")
    pressure = data.pressure[sensor].cpu().numpy() / 1e3
    cells = Grid(spec.gel.size, pressure.shape[1], pressure.shape[0])
    x, y = np.array(cells.size) / 2
    picture = axes.imshow(pressure, cmap="magma", vmin=0, vmax=max(pressure.max(), 1e-3), extent=(-x, x, y, -y))
    rows, columns = data.slip[sensor].cpu().numpy().nonzero()
    axes.scatter(cells.x[columns], cells.y[rows], s=2, color="cyan", linewidths=0)
    return picture


def draw_title(figure: Figure, title: str) -> None:
    """Head a figure with plain text, which may hold a user's names. A letter that the font lacks shows as "?"."""
    font = get_font(findfont(FontProperties()))
    shown = "".join(letter if letter == "\n" or font.get_char_index(ord(letter)) else "?" for letter in title)
    figure.suptitle(shown, parse_math=False)


def _start(axes: Axes, title: str) -> None:
    axes.clear()
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[])
