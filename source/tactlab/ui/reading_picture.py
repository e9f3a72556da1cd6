"""The picture that `tactlab read` leaves: the deepest frame, what was read from it, and the depth of every frame."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tactlab.io.atomic_write import atomic_write
from tactlab.ui.plots import ARROW_GAIN, draw_title


def draw_reading(file: Path, name: str, frame: np.ndarray, arrays: dict[str, np.ndarray], depths: list[float]) -> None:
    """Draw a frame with any markers' motion, its height map, and the peak depths [m] of all frames."""
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    image, height, course = figure.subplots(1, 3)
    image.imshow(frame)
    image.set(title="Deepest frame", xticks=[], yticks=[])
    if "marker_motion" in arrays:
        rest, motion = (arrays[key].reshape(-1, 2).T for key in ("marker_rest", "marker_motion"))
        image.quiver(*rest, *motion, color="white", angles="xy", scale_units="xy", scale=1 / ARROW_GAIN, width=0.005)
        image.set_title(f"Deepest frame, and marker motion (×{ARROW_GAIN})")
    limit = max(1e3 * abs(arrays["height"]).max(), 0.1)
    figure.colorbar(height.imshow(1e3 * arrays["height"], cmap="RdBu_r", vmin=-limit, vmax=limit), shrink=0.8)
    height.set(title="Height [mm]", xticks=[], yticks=[])
    course.plot(1e3 * np.array(depths), marker=".")
    course.set(title="Peak depth [mm]", xlabel="Frame", ylim=(0, None))
    course.xaxis.get_major_locator().set_params(integer=True)
    draw_title(figure, f"{name}: about {abs(arrays['force'][2]):.1f} N")
    with atomic_write(file) as draft:
        figure.savefig(draft, dpi=100)
