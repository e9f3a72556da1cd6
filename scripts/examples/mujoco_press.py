"""Render a ball that rests on a DIGIT in MuJoCo: ./tactlab.sh python scripts/examples/mujoco_press.py"""

from pathlib import Path

import mujoco
import numpy as np
from PIL import Image

from tactlab import SensorSpec, Shape, TactileData, TactileRenderer

RADIUS, MASS = 0.004, 0.2


def gel_geom(spec: SensorSpec) -> str:
    """Return the MuJoCo XML of a box the size of the gel, for a body whose frame is the sensor frame."""
    x, y, z = np.array([*spec.gel.size, spec.gel.thickness]) / 2
    return f'<geom type="box" size="{x} {y} {z}" pos="0 0 {-z}" mass="{spec.case.mass}"/>'


def pose_of(data: mujoco.MjData, body: str) -> np.ndarray:
    """Return a body's world pose as TactLab takes it: position [m], then an xyzw quaternion."""
    found = data.body(body)
    return np.concatenate([found.xpos, found.xquat[[1, 2, 3, 0]]])  # MuJoCo's quaternions are wxyz.


def force_on(data: mujoco.MjData, sensor: str, by: str) -> np.ndarray:
    """Return the contact force that the body `by` exerts on the body `sensor`, in the world frame [N]."""
    pair, total, wrench = [data.body(by).id, data.body(sensor).id], np.zeros(3), np.zeros(6)
    for index, bodies in enumerate(data.model.geom_bodyid[data.contact.geom].tolist()):
        if bodies in (pair, pair[::-1]):
            mujoco.mj_contactForce(data.model, data, index, wrench)  # On the second body, in the contact's frame.
            total += wrench[:3] @ data.contact.frame[index].reshape(3, 3) * (1 if bodies == pair else -1)
    return total


def press(sensor: str = "digit", at: tuple[float, float] = (0.002, -0.003), **options) -> TactileData:
    """Let the ball settle on the gel at the point `at` [m], and return the sensor's readings."""
    renderer = TactileRenderer(sensor, **options)
    renderer.set_bodies([Shape.ball(RADIUS)])
    model = mujoco.MjModel.from_xml_string(f"""<mujoco><worldbody>
        <body name="sensor" pos="0 0 0.1">{gel_geom(renderer.spec)}</body>
        <body name="ball" pos="{at[0]} {at[1]} {0.1 + RADIUS}"><freejoint/><geom size="{RADIUS}" mass="{MASS}"/></body>
    </worldbody></mujoco>""")
    data = mujoco.MjData(model)
    for _ in range(30):
        mujoco.mj_step(model, data, 5)
        poses, forces = [pose_of(data, "ball")], [force_on(data, "sensor", by="ball")]
        touch = renderer.render_bodies(poses, forces, sensor_poses=pose_of(data, "sensor"))
    return touch


if __name__ == "__main__":
    touch, file = press(), Path("outputs/mujoco_press.png")
    file.parent.mkdir(exist_ok=True)
    Image.fromarray(touch.rgb[0].numpy()).save(file)
    print(f"{touch.normal_force.item():.3f} N, {touch.height.max() * 1e3:.3f} mm deep. Wrote {file}")
