"""Turns the pads of a pad file into sensors on a robot: each a bare gel of its own size, for `tactlab attach`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh
from pxr import Gf, Usd
from scipy.spatial import ConvexHull, QhullError

from tactlab.core.spec import CameraSpec, CaseSpec, MarkerSpec, SensorSpec, presets
from tactlab.errors import TactLabError
from tactlab.io.pad_file import Pad
from tactlab.usd.cache import cached_asset
from tactlab.usd.equip import equip, find_links, sensor_name
from tactlab.usd.hand import Hand
from tactlab.usd.prims import Pose

RESOLUTION = (160, 120)
"""Of every pad's image, whatever its shape, so that a hand's images are one batch."""
LEAST_FILL = 0.85
"""A pad that fills less of its box than this gets a warning."""


def equip_pads(stage: Usd.Stage, pads: Sequence[Pad], model: str, physics: str) -> list[str]:
    """Mount each pad with the material and the look of the sensor `model`, and return any warnings."""
    hand, base, warnings = Hand(stage), SensorSpec.load(model), []
    links = [find_links(stage, pad.link)[0] for pad in pads]
    counts, seen = Counter(links), Counter[Usd.Prim]()
    for pad, link in zip(pads, links, strict=True):
        name = sensor_name(link) + f"_{seen[link]}" * (counts[link] > 1)
        seen[link] += 1
        try:
            size, frame, fill = fit_slab(pad.points, hand.points(link) if hand.members(link) else np.zeros((1, 3)))
            spec = bare_spec(base, size, model if model in presets() else "gelsight_mini")
        except TactLabError as error:
            raise TactLabError(f"{pad.mesh} can't be a gel: {error}") from None
        if fill < LEAST_FILL:
            warnings.append(f"{pad.mesh.name} fills only {fill:.0%} of the box that stands for it as {name}.")
        equip(link, name, str(_cached_folder(spec)), physics, Pose.of(Gf.Matrix4d(frame.T)))
    return warnings


def fit_slab(points: np.ndarray, link: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Fit the thinnest box around a pad's points, shape (P, 3), with its face away from the points of its link.

    Returns:
        Its length, width and thickness [m]; the sensor frame on its face, shape (4, 4); and how full it is.
    """
    try:
        hull = ConvexHull(points)
    except QhullError:
        raise TactLabError("It is flat, and a gel needs a thickness.") from None
    corners, normals = points[hull.vertices], hull.equations[:, :3]
    z = normals[np.ptp(corners @ normals.T, axis=0).round(7).argmin()]
    plane = trimesh.geometry.align_vectors(z, [0, 0, 1])[:2, :3]
    turn, sides = trimesh.bounds.oriented_bounds_2D(corners @ plane.T)
    x = (turn[:2, :2] @ plane)[int(sides[1] > sides[0] + 1e-6)]
    axes = np.array([x := x * np.sign(x[abs(x).argmax()]), np.cross(z, x), z])
    local = corners @ axes.T
    size, middle = np.ptp(local, axis=0), (local.min(0) + local.max(0)) / 2
    around = link @ axes.T - middle
    under = around[(abs(around[:, :2]) <= size[:2] / 2).all(1)]
    side = -1 if (under if len(under) else around)[:, 2].mean() > 0 else 1
    frame = np.eye(4)
    frame[:3, :3], frame[:3, 3] = axes.T * [1, side, side], middle @ axes + side * size[2] / 2 * z
    return size, frame, float(hull.volume / size.prod())


def bare_spec(base: SensorSpec, size: np.ndarray, look: str) -> SensorSpec:
    """Return a sensor with no case whose flat gel has this size [m], `base`'s material, and a preset's optics."""
    length, width, thickness = size.round(5).tolist()
    return SensorSpec(
        replace(base.gel, size=(length, width), thickness=thickness, dome_radii=None, capsule=None),
        CameraSpec(RESOLUTION, (length / RESOLUTION[0], width / RESOLUTION[1]), distance=max(length, 4 * thickness)),
        MarkerSpec(radius=min(MarkerSpec.radius, width / 40)),
        CaseSpec((length, width, 1e-3), 1e-3, bare=True),
        name=f"Pad of {length * 1e3:.3g} × {width * 1e3:.3g} mm",
        calibration=look,
    )


def _cached_folder(spec: SensorSpec) -> Path:
    text = spec.as_yaml()
    return cached_asset("sensor.yaml", [text], lambda file: file.write_text(text, encoding="utf-8")).parent
