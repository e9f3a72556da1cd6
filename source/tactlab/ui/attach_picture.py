"""The picture that `tactlab attach` draws of a robot's sensors, with its fingers open and closed."""

from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from pxr import Usd
from scipy.spatial.transform import Rotation

from tactlab.io.atomic_write import atomic_write
from tactlab.ui.scene_painter import ScenePainter, View
from tactlab.usd.clearance import closed_positions
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.hand import Hand

PANEL = 400
ANGLES = [(-90.0, 0.0), (-50.0, 25.0)]
"""The azimuth and the elevation of each view [degrees]. The first sensor faces along x, with the palm below it."""


def draw_sensors(stage: Usd.Stage, file: Path) -> None:
    """Save a PNG picture of the hands that carry sensors, open above and closed below, from two sides."""
    hand, sensors = Hand(stage), mounted_sensors(stage)
    tree, parts = hand.kinematics, {part for sensor in sensors for part in hand.parts_near(sensor.link)}
    shown = [body for body in tree.bodies if tree.top(body) in parts]
    painter = ScenePainter(stage.GetDefaultPrim(), [str(body.GetPath()) for body in tree.bodies], diagram=True)
    opened, closed = closed_positions(hand, sensors)
    gels = [sensor.prim.GetChild("gel") for sensor in sensors]
    first, palm = tree.pose(gels[0], closed), tree.pose(hand.parts_near(sensors[0].link)[0], closed)
    up = max((*first[:3, :2].T, *-first[:3, :2].T), key=lambda axis: axis @ (first - palm)[:3, 3])
    upright = np.eye(4)
    upright[:3, :3] = [first[:3, 2], np.cross(up, first[:3, 2]), up]
    places = np.array([(upright @ tree.pose(gel, positions))[:3, 3] for gel in gels for positions in (opened, closed)])
    centre, width = (places.min(0) + places.max(0)) / 2, 0.13 + np.linalg.norm(np.ptp(places, axis=0))
    picture = Image.new("RGB", (len(ANGLES) * PANEL, 2 * PANEL))
    for row, (title, positions) in enumerate({"Open": opened, "Closed": closed}.items()):
        frames = {str(body.GetPath()): upright @ tree.pose(body, positions) for body in shown}
        poses = {path: np.r_[f[:3, 3], Rotation.from_matrix(f[:3, :3]).as_quat()] for path, f in frames.items()}
        for column, angles in enumerate(ANGLES):
            panel = painter.paint(poses, View(tuple(centre), width, *angles), (PANEL, PANEL))
            picture.paste(Image.fromarray(panel), (column * PANEL, row * PANEL))
        ImageDraw.Draw(picture).text((10, row * PANEL + 8), title, "black", font_size=18)
    picture.save(saved := BytesIO(), "png")
    if not file.is_file() or file.read_bytes() != saved.getvalue():
        with atomic_write(file) as draft:
            draft.write_bytes(saved.getvalue())
