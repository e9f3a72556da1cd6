"""A whole hand's part of the live page: every pad's image and markers in one picture, and the hand's force."""

import numpy as np
from PIL import Image, ImageDraw

from tactlab.lab.hand_data import HandData
from tactlab.ui.plots import ARROW_GAIN
from tactlab.ui.readout import touch_picture
from tactlab.ui.sensor_card import SensorCard

COLUMNS, TILE, LABEL = 3, (160, 120), 16
"""How many pads are side by side, the size of each, and the height of its label [px]."""


class HandCard(SensorCard):
    """The widgets of a `TactileHand`. Its plot has the sums over the pads."""

    caption = f"Each pad's image, markers (×{ARROW_GAIN}) and normal force"

    def _show(self, data: HandData, sensor: int) -> np.ndarray:  # type: ignore[override]
        return pads_picture(data, sensor, *self._has)


def pads_picture(data: HandData, hand: int = 0, image: bool = True, markers: bool = True) -> np.ndarray:
    """Draw all the pads of one hand of a batch, each under its name and its normal force."""
    width, height = TILE[0] + 2, TILE[1] + LABEL + 2
    columns = min(COLUMNS, len(data.pads))
    picture = Image.new("RGB", (columns * width, -(-len(data.pads) // columns) * height), "white")
    for index, (name, pad) in enumerate(data.pads.items()):
        left, top, force = index % columns * width, index // columns * height, pad.normal_force[hand].item()
        tile = Image.fromarray(touch_picture(pad, hand, image, markers)).resize(TILE, Image.Resampling.LANCZOS)
        picture.paste(tile, (left, top + LABEL))
        label = name.replace("_sensor", "")[-16:] + f": {force:.1f} N" * (force > 0)
        ImageDraw.Draw(picture).text((left + 2, top), label, "black" if force > 0 else "grey", font_size=13)
    return np.asarray(picture)
