"""The GIF that `tactlab demo` saves: the scene beside a sensor's image, markers and force."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tactlab.outputs import TactileData
from tactlab.ui.plots import draw_image, draw_markers

SCENE_SIZE, CLOSE_UP_SIZE = (300, 380), (228, 171)
"""Width and height of the two pictures of a frame [px]."""
_WIDTH, _HEIGHT, _DPI = 800, 410, 100
# Left, bottom, width and height [px]. A fixed layout draws faster, and keeps still from frame to frame.
_PANELS = {
    "scene": (8, 8, *SCENE_SIZE),
    "close_up": (322, 217, *CLOSE_UP_SIZE),
    "image": (564, 217, 228, 171),
    "force": (346, 36, 204, 143),
    "markers": (564, 8, 228, 171),
}


class Animation:
    """Collects frames that are `period` seconds apart, over about `duration` seconds, and saves them as a GIF.

    It plays `speed` times faster than life.
    """

    def __init__(self, title: str, period: float, duration: float, speed: int = 1) -> None:
        self._period, self._speed = period, speed
        title += f", at {speed}× speed" * (speed != 1)
        self._frames: list[Image.Image] = []
        self._forces: list[tuple[float, float]] = []
        figure = Figure(figsize=(_WIDTH / _DPI, _HEIGHT / _DPI), dpi=_DPI)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = {
            name: figure.add_axes((left / _WIDTH, bottom / _HEIGHT, width / _WIDTH, height / _HEIGHT))
            for name, (left, bottom, width, height) in _PANELS.items()
        }
        self._pictures = []
        for name, heading in (("scene", title), ("close_up", "Close-up")):
            self._axes[name].set(xticks=[], yticks=[])
            self._axes[name].set_title(heading, fontsize=10, parse_math=False)
            self._pictures.append(self._axes[name].imshow(np.zeros((1, 1, 3)), aspect="auto"))
        plot = self._axes["force"]
        self._curves = [plot.plot([], label=label)[0] for label in ("normal", "shear")]
        plot.set_title("Force [N]", fontsize=10)
        plot.set_xlabel("Time [s]", fontsize=8, labelpad=1)
        plot.set_xlim(0, duration)
        plot.tick_params(labelsize=8)
        plot.legend(loc="upper right", fontsize=8, ncols=2, frameon=False)

    def add_frame(self, scene: np.ndarray, close_up: np.ndarray, data: TactileData, sensor: int = 0) -> None:
        """Draw one frame from two RGB pictures of the scene and the readings of one sensor of a batch."""
        for picture, pixels in zip(self._pictures, (scene, close_up), strict=True):
            picture.set_data(pixels)
        draw_image(self._axes["image"], data, sensor)
        draw_markers(self._axes["markers"], data, sensor)
        self._forces.append((data.normal_force[sensor].item(), data.force[sensor, :2].norm().item()))
        forces = np.array(self._forces)
        for curve, values in zip(self._curves, forces.T, strict=True):
            curve.set_data(np.arange(len(values)) * self._period, values)
        self._axes["force"].set_ylim(-0.2, max(5, np.ceil(1.35 * forces.max())))
        self._canvas.draw()
        self._frames.append(Image.fromarray(_with_grain(np.asarray(self._canvas.buffer_rgba())[..., :3])))

    def save(self, file: Path) -> None:
        """Write the frames as a GIF that loops."""
        # With one palette and no error diffusion, whatever keeps still is stored only once.
        samples = [np.asarray(frame) for frame in self._frames[:: max(1, len(self._frames) // 6)]]
        palette = Image.fromarray(np.concatenate(samples)).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in self._frames)
        first.save(file, save_all=True, append_images=rest, duration=round(1000 * self._period / self._speed), loop=0)


def _with_grain(frame: np.ndarray) -> np.ndarray:
    """Add a fixed, fine pattern to the tactile image, whose gradients would show bands in a GIF's few colours."""
    left, bottom, width, height = _PANELS["image"]
    grainy = frame.astype(np.int16)
    grain = np.tile([[-3, 1], [3, -1]], (height, width))[:height, :width, None]
    grainy[_HEIGHT - bottom - height : _HEIGHT - bottom, left : left + width] += grain
    return grainy.clip(0, 255).astype(np.uint8)
