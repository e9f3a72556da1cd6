"""Draw each preset's image of three objects into docs/images/sensors.png.

./tactlab.sh python scripts/plot_sensors.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from tactlab import LightsCfg, Shape, TactileRenderer
from tactlab.core.face import face_frames

SHAPES = [Shape.ball(0.004), Shape.box([0.006] * 3), Shape.box((0.009, 0.002, 0.004))]
TURNS = [Rotation.identity(), Rotation.align_vectors([0, 0, -1], [1, 1, 1])[0], Rotation.from_euler("z", 0.5)]
REACHES, DEPTHS = (0.004, 0.003 * np.sqrt(3), 0.002), (1.2e-3, 2e-3, 1e-3)
# Where the three touch, as shares of the whole image's width and height.
PLACES = {
    "gelsight_mini": [(0.25, 0.3), (0.72, 0.33), (0.5, 0.75)],
    "digit": [(0.3, 0.22), (0.72, 0.45), (0.5, 0.8)],
    "dome": [(0.4, 0.35), (0.64, 0.42), (0.48, 0.72)],
    "omnitact": [(0.1, 0.5), (0.3, 0.5), (0.7, 0.5)],
}


def image(sensor: str) -> np.ndarray:
    """Return a preset's tactile image of a ball, a cube's corner and a bar, shape (H, W, 3)."""
    renderer = TactileRenderer(sensor, optics=LightsCfg(shadows=True))
    renderer.set_bodies(SHAPES)
    camera_rays, poses = renderer._batch.camera_rays, []
    for (across, down), turn, reach, depth in zip(PLACES[sensor], TURNS, REACHES, DEPTHS, strict=True):
        row, column = int(down * camera_rays.pixels.rows), int(across * camera_rays.pixels.columns)
        frame = face_frames(renderer.spec.gel, *camera_rays.on_map[:, row, column])
        facing = Rotation.from_matrix(frame.T * [1, 1, -1]) * turn
        poses.append([*(camera_rays.points[row, column] + (depth - reach) * frame[2]), *facing.as_quat()])
    return renderer.render_bodies(poses).rgb[0].numpy()


def main() -> None:
    """Draw the presets' images side by side and save the figure."""
    figure = Figure(figsize=(8, 5.1), layout="constrained")
    layout = [["gelsight_mini", "digit", "dome"], ["omnitact"] * 3]
    for sensor, axes in figure.subplot_mosaic(layout, width_ratios=[16, 9, 16]).items():
        axes.imshow(image(sensor))
        axes.set_title(sensor, fontsize=10)
        axes.axis("off")
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "sensors.png", dpi=100)


if __name__ == "__main__":
    main()
