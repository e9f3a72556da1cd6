"""The picture that `tactlab grasp` draws of some of its grasps."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

from tactlab.grasps.hand_model import HandModel
from tactlab.io.atomic_write import atomic_write
from tactlab.ui.scene_painter import SKY, ScenePainter, View
from tactlab.usd.prims import add_mesh

PANEL, COLUMNS, MOST_ROWS = 260, 5, 12
OBJECT_COLOUR = (0.9, 0.45, 0.1)


def draw_grasps(hand: HandModel, rows: Mapping[str, tuple[np.ndarray, Sequence[tuple]]], file: Path) -> None:
    """Save a PNG picture with a row for each object, from its triangles and pairs of its pose and the joints."""
    tree, root, shown = hand.tree, hand.stage.GetDefaultPrim(), list(rows.items())[:MOST_ROWS]
    picture = Image.new("RGB", (COLUMNS * PANEL, len(shown) * PANEL), tuple(round(255 * part) for part in SKY))
    for row, (name, (triangles, grasps)) in enumerate(shown):
        corners = triangles.reshape(-1, 3)
        held = add_mesh(
            root, "grasped_object", corners, np.arange(len(corners)).reshape(-1, 3), OBJECT_COLOUR
        ).GetPath()
        painter = ScenePainter(root, [str(held), *(str(body.GetPath()) for body in tree.bodies)], diagram=True)
        hand.stage.RemovePrim(held)
        for column, (pose, joints) in enumerate(grasps[:COLUMNS]):
            positions, known = dict(zip(hand.joints, joints, strict=True)), dict[object, np.ndarray]()
            frames = {str(body.GetPath()): tree.pose(body, positions, known) for body in tree.bodies}
            poses = {path: np.r_[f[:3, 3], Rotation.from_matrix(f[:3, :3]).as_quat()] for path, f in frames.items()}
            pads = np.mean([frames[str(hand.parts[part].GetPath())][:3, 3] for part in hand.pad_parts], 0)
            view = View(tuple(pads), 0.18 + np.ptp(corners, axis=0).max() / 2, azimuth=-25.0, elevation=15.0)
            panel = painter.paint(poses | {str(held): np.array(pose)}, view, (PANEL, PANEL))
            picture.paste(Image.fromarray(panel), (column * PANEL, row * PANEL))
        ImageDraw.Draw(picture).text((8, row * PANEL + 6), name, "black", font_size=16)
    with atomic_write(file) as draft:
        picture.save(draft, "png")
