"""Where the benchmarks find real sensors' frames, and the labelled presses of `shapes-presses`."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tactlab.io.images import read_image


def data_folder(name: str) -> Path:
    """Return a data set's folder, under the one that TACTLAB_TEST_DATA names."""
    if not (data := os.environ.get("TACTLAB_TEST_DATA")) or not (Path(data) / name).is_dir():
        raise SystemExit(f"This benchmark needs real data: set TACTLAB_TEST_DATA to the folder that holds {name}.")
    return Path(data) / name


def shape_labels() -> dict:
    """Return the scale, the depths and each test shape's place in `shapes-presses`."""
    return json.loads((data_folder("shapes-presses") / "labels.json").read_text())


def shape_frames() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each test frame of `shapes-presses`: its shape's name, its image, and its labelled penetration [m]."""
    labels = shape_labels()
    for name, shape in labels["shapes"].items():
        for depth in labels["depths_mm"]:
            image = read_image(data_folder("shapes-presses") / f"{name}_{depth}.png")
            y, x = np.indices(image.shape[:2])
            if "outline" in shape:
                (left, top), (right, bottom) = np.min(shape["outline"], 0), np.max(shape["outline"], 0)
                gap = np.where((left <= x) & (x <= right) & (top <= y) & (y <= bottom), 0, np.inf)
            else:
                radius, off = shape["diameter_mm"] / 2, np.hypot(x - shape["centre"][0], y - shape["centre"][1])
                gap = radius - np.sqrt((radius**2 - (off * labels["mm_per_pixel"]) ** 2).clip(0))
            yield name, image, 1e-3 * (depth - gap).clip(0).astype(np.float32)
