"""Adapting a base sensor's spec to the resolution and scale of a user's frames, before it is calibrated."""

from dataclasses import replace

import numpy as np

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError

VIEW_RANGE = (2e-3, 0.3)
"""No camera of this kind sees less or more of its gel [m]."""
MARGIN = 1.15
"""A gel that has to grow becomes this much larger than the view."""


def with_camera(base: SensorSpec, resolution: tuple[int, int], pixel_size: float | None) -> SensorSpec:
    """Return the sensor with another camera. Without a pixel size [m], it keeps its field of view."""
    if pixel_size is None:
        pitch = np.divide(base.camera.field_of_view, resolution)
        stretch = pitch / base.camera.pixel_size
        if abs(stretch[0] / stretch[1] - 1) > 0.02:
            width, height = base.camera.resolution
            raise TactLabError(
                f"The frames are {resolution[0]} × {resolution[1]} pixels, not the shape of {base.name}'s {width} × "
                f"{height}. Give --mm-per-pixel, or another --base."
            )
    else:
        pitch = np.full(2, pixel_size)
    view = pitch * resolution
    if not VIEW_RANGE[0] <= view.max() <= VIEW_RANGE[1]:
        raise TactLabError(
            f"At {pitch[0] * 1e3:g} mm per pixel, the image would show {view[0] * 1e3:.3g} × {view[1] * 1e3:.3g} mm of "
            "gel. Is the scale in the wrong unit? It is millimetres per pixel: 0.0634 for a GelSight Mini at 320 × 240."
        )
    along, across = (float(f"{length:.9g}") for length in pitch)
    camera = replace(base.camera, resolution=resolution, pixel_size=(along, across))
    gel, case, markers = base.gel, base.case, base.markers
    if (view > 1.02 * np.array(gel.size)).any():
        size = np.maximum(gel.size, MARGIN * view).round(5)
        width, length = (case.size[:2] + size - gel.size).round(5)
        gel, case = replace(gel, size=tuple(size), dome_radii=None), replace(case, size=(width, length, case.size[2]))
    if not np.allclose(view, base.camera.field_of_view, rtol=0.02):
        markers = replace(markers, spacing=None, offset=(0.0, 0.0))
    return replace(base, gel=gel, camera=camera, case=case, markers=markers)
