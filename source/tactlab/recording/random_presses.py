"""Recording random presses of rigid objects, one to an episode, for `tactlab record`. It needs no Isaac Lab."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.core.spec import SensorSpec
from tactlab.geometry.press_path import STEP, press_path
from tactlab.geometry.shapes import Shape
from tactlab.recording.frames import derived_seed, readings
from tactlab.recording.writer import Recorder
from tactlab.renderer import TactileRenderer

SENSOR = "sensor"
SHALLOWEST = 0.3
"""The least depth of a press, as a share of the greatest."""


@dataclass(frozen=True)
class PressLimits:
    """The most that a press goes down [m], slides [m] and twists [rad], and that its object is tilted [rad]."""

    depth: float
    slide: float
    twist: float
    tilt: float
    flip: bool = False
    """Whether the object's top meets the gel, in place of its bottom."""


def record_presses(
    recorder: Recorder,
    objects: Sequence[tuple[str, Callable[[], Shape]]],
    make_renderer: Callable[[int], TactileRenderer],
    limits: PressLimits,
    fields: Sequence[str],
    seed: int,
) -> None:
    """Record the missing episodes, taking the objects (a name and a loader) in turn, with a renderer for each seed."""
    for number in recorder.missing:
        own_seed, (name, load) = derived_seed(seed, number), objects[number % len(objects)]
        renderer, shape = make_renderer(own_seed), load()
        renderer.set_bodies([shape])
        with recorder.episode(number, seed=own_seed, object=name) as episode:
            for pose in random_press(renderer.spec, shape, limits, np.random.default_rng(own_seed)):
                outputs = readings(SENSOR, renderer.render_bodies(pose[None, None]), fields)
                episode.add({key: batch[0] for key, batch in outputs.items()} | {f"obs/{SENSOR}/object_pose": pose})


def random_press(spec: SensorSpec, shape: Shape, limits: PressLimits, random: np.random.Generator) -> np.ndarray:
    """Draw the poses of one press in the sensor frame, shape (T, 7). It lands in the middle half of the image."""
    yaw, lean, heading = random.uniform(-np.pi, np.pi, 3)
    tilt = np.arccos(random.uniform(np.cos(limits.tilt), 1))  # Even over a cap of the sphere.
    turn = Rotation.from_euler("zyz", [yaw, tilt, lean]) * Rotation.from_euler("x", np.pi * limits.flip)
    spot = random.uniform(-0.25, 0.25, 2) * spec.camera.field_of_view
    depth, slide, twist = random.uniform([SHALLOWEST, 0, -1], 1) * (limits.depth, limits.slide, limits.twist)

    shift = np.append(spot, 0) - _lowest_part(_moved(shape, turn, np.zeros(3)))
    path = press_path(spec, _moved(shape, turn, shift), depth, slide, twist)
    # That path slides along x and twists about the gel's centre. This one has a heading, and twists about the spot.
    twists = Rotation.from_quat(path[:, 3:])
    pivot = np.append(spot, 0)
    positions = Rotation.from_euler("z", heading).apply(path[:, :3]) + pivot + twists.apply(shift - pivot)
    return np.hstack([positions, (twists * turn).as_quat()]).astype(np.float32)


def _moved(shape: Shape, turn: Rotation, shift: np.ndarray) -> Shape:
    matrix = turn.as_matrix().T
    spheres = np.hstack([shape.spheres[:, :3] @ matrix + shift, shape.spheres[:, 3:]])
    return Shape(shape.triangles @ matrix + shift, spheres)


def _lowest_part(shape: Shape) -> np.ndarray:
    """The lowest point. On a level face, which may be a ring, the triangle nearest to its middle."""
    points = np.concatenate([shape.triangles.reshape(-1, 3), shape.spheres[:, :3] - shape.spheres[:, 3:] * [0, 0, 1]])
    level = shape.triangles[(shape.triangles[..., 2] < points[:, 2].min() + STEP / 10).all(1)]
    if not len(level):
        return points[points[:, 2].argmin()]
    centres = level.mean(1)
    return centres[np.linalg.norm(centres - centres.mean(0), axis=1).argmin()]
