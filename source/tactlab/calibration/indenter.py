"""The objects of known shape that are pressed into a gel for calibration, and the surface that each leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.geometry.shapes import Shape
from tactlab.renderer import TactileRenderer

TIP = 2e-4
"""A mesh's tip is the middle of all that lies within this height of its lowest point [m]."""


class Placement(NamedTuple):
    """Where an indenter's tip presses, in the sensor frame: x, y and its depth past the face at rest [m].

    A mesh is also turned about z, and then tilted about x and y from the face's normal [rad].
    """

    x: float
    y: float
    depth: float
    turn: float = 0.0
    tilt_x: float = 0.0
    tilt_y: float = 0.0


@dataclass(frozen=True, eq=False)
class Indenter:
    """A ball, or a mesh whose lowest part meets the gel."""

    name: str
    shape: Shape
    gel: ElasticLayerCfg | None = None
    """The gel model that it is pressed into. None is the default one."""

    @classmethod
    def of_mesh(cls, name: str, triangles: np.ndarray) -> "Indenter":
        """Make an indenter of triangles [m], shape (T, 3, 3), with its tip at the origin."""
        corners = triangles.reshape(-1, 3)
        lowest = corners[:, 2].min()
        tip = corners[corners[:, 2] < lowest + TIP, :2]
        return cls(name, Shape(triangles - [*(tip.min(0) + tip.max(0)) / 2, lowest]))

    @property
    def is_ball(self) -> bool:
        """Whether turning it changes nothing."""
        return not len(self.shape.triangles)

    def heights(self, spec: SensorSpec, pixels: Grid, placements: Sequence[Placement] | np.ndarray) -> np.ndarray:
        """Simulate the height map [m] of each placement on a sensor, shape (N, H, W)."""
        size, gel = (pixels.columns, pixels.rows), self.gel or ElasticLayerCfg()
        renderer = TactileRenderer(spec, len(placements), size, None, None, gel=gel, friction=0.0)
        renderer.set_bodies([self.shape])
        x, y, depth, turn, tilt_x, tilt_y = np.transpose(placements)
        # On a dome the indenter stands along the normal, so a ball's centre is a few pixels outward of its imprint.
        face, step = spec.gel.rest_height, 1e-5
        lean = np.column_stack([face(x, y + step) - face(x, y), face(x, y) - face(x + step, y), 0 * x]) / step
        tilt = Rotation.from_rotvec(lean + np.column_stack([tilt_x, tilt_y, 0 * x]))
        place = np.column_stack([x, y, face(x, y) - depth]) + tilt.apply([0, 0, -self.shape.bounds[0, 2]])
        poses = np.hstack([place, (tilt * Rotation.from_rotvec(np.outer(turn, [0, 0, 1]))).as_quat()])
        return renderer.render_bodies(poses[:, None]).height.numpy()
