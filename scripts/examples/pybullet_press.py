"""Render a ball that rests on a DIGIT in PyBullet: ./tactlab.sh python scripts/examples/pybullet_press.py

PyBullet is not installed with TactLab, since it compiles for minutes. `docs/engines.md` gives the command.
"""

from pathlib import Path

import numpy as np
import pybullet as p
from PIL import Image

from tactlab import Shape, TactileData, TactileRenderer

RADIUS, MASS = 0.004, 0.2


def pose_of(body: int) -> np.ndarray:
    """Return a body's world pose as TactLab takes it: position [m], then an xyzw quaternion."""
    return np.concatenate(p.getBasePositionAndOrientation(body))


def force_on(sensor: int, by: int) -> np.ndarray:
    """Return the contact force that the body `by` exerts on the body `sensor`, in the world frame [N]."""
    total = np.zeros(3)
    for contact in p.getContactPoints(sensor, by):
        normal, _, pressing, first_friction, first_way, second_friction, second_way = contact[7:14]
        total += np.dot([pressing, first_friction, second_friction], [normal, first_way, second_way])
    return total


def press(sensor: str = "digit", at: tuple[float, float] = (0.002, -0.003)) -> TactileData:
    """Let the ball settle on the gel at the point `at` [m], and return the sensor's readings."""
    renderer = TactileRenderer(sensor)
    renderer.set_bodies([Shape.ball(RADIUS)])
    half = np.array([*renderer.spec.gel.size, renderer.spec.gel.thickness]) / 2
    p.connect(p.DIRECT)
    p.setGravity(0, 0, -9.81)
    pad = p.createCollisionShape(p.GEOM_BOX, halfExtents=half, collisionFramePosition=(0, 0, -half[2]))
    gel = p.createMultiBody(0, pad, basePosition=(0, 0, 0.1))
    ball = p.createMultiBody(MASS, p.createCollisionShape(p.GEOM_SPHERE, RADIUS), basePosition=(*at, 0.1 + RADIUS))
    for _ in range(60):
        p.stepSimulation()
        touch = renderer.render_bodies([pose_of(ball)], [force_on(gel, by=ball)], sensor_poses=pose_of(gel))
    p.disconnect()
    return touch


if __name__ == "__main__":
    touch, file = press(), Path("outputs/pybullet_press.png")
    file.parent.mkdir(exist_ok=True)
    Image.fromarray(touch.rgb[0].numpy()).save(file)
    print(f"{touch.normal_force.item():.3f} N, {touch.height.max() * 1e3:.3f} mm deep. Wrote {file}")
