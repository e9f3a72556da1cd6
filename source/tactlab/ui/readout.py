"""Pictures of one sensor's outputs as RGB arrays, quick enough for the live page and the Isaac Sim panel."""

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw

from tactlab.outputs import TactileData
from tactlab.ui.plots import ARROW_GAIN

HEIGHT = 240
"""The height of each picture [px]."""
PAPER, INK, ARROW, SLIP = (225, 228, 232), (30, 30, 30), (255, 240, 60), (0, 255, 255)
LEAST_PRESSURE = 1e3
"""The top of the colour scale never falls below this, or noise would fill it [Pa]."""


def touch_picture(data: TactileData, sensor: int = 0, image: bool = True, markers: bool = True) -> np.ndarray:
    """Draw the camera's image with an arrow on each marker. `image` and `markers` say which the sensor has."""
    rows, columns = data.image_size
    scale, size = HEIGHT / rows, (round(columns * HEIGHT / rows), HEIGHT)
    picture = Image.new("RGB", size, PAPER)
    if image:
        picture = Image.fromarray(data.rgb_of(sensor).cpu().numpy()).resize(size, Image.Resampling.BICUBIC)
    if markers:
        starts = (data.marker_rest[sensor].reshape(-1, 2).cpu().numpy() + 0.5) * scale
        arrows = data.marker_motion[sensor].reshape(-1, 2).cpu().numpy() * scale * ARROW_GAIN
        draw = ImageDraw.Draw(picture)
        for start, arrow in zip(starts @ [1, 1j], arrows @ [1, 1j], strict=True):
            draw.circle((start.real, start.imag), 1.5, INK)
            if abs(arrow) > 1:
                tip, barb = start + arrow, arrow * min(0.4, 5 / abs(arrow))
                path = [start, tip, tip - barb * np.exp(0.5j), tip, tip - barb * np.exp(-0.5j)]
                draw.line([(point.real, point.imag) for point in path], ARROW if image else INK, 2)
    return np.asarray(picture)


def pressure_picture(data: TactileData, sensor: int = 0) -> np.ndarray:
    """Draw the pressure over the whole gel, with its peak written in, and a dot on each cell that slips."""
    pressure = data.pressure[sensor].cpu().numpy()
    rows, columns = pressure.shape
    colours = colormaps["magma"](pressure / max(pressure.max(), LEAST_PRESSURE), bytes=True)[..., :3]
    picture = Image.fromarray(colours).resize((round(columns * HEIGHT / rows), HEIGHT), Image.Resampling.NEAREST)
    draw = ImageDraw.Draw(picture)
    for row, column in (np.argwhere(data.slip[sensor].cpu().numpy()) + 0.5) * HEIGHT / rows:
        draw.circle((column, row), min(2, HEIGHT / rows / 4), SLIP)
    draw.text((8, 6), f"{pressure.max() / 1e3:.0f} kPa", "white", font_size=20, stroke_width=2, stroke_fill="black")
    return np.asarray(picture)
