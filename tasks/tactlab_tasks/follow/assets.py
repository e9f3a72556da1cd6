"""The Follow task's robot and plates, as spawners that build their USD files into the cache on first use."""

from collections.abc import Callable
from math import pi, sqrt
from pathlib import Path
from typing import Any

import isaaclab.sim as sim_utils
import numpy as np
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg
from isaaclab.utils import configclass, replace
from isaaclab_physx.sim.schemas import PhysxArticulationCfg, PhysxRigidBodyCfg

from tactlab import SensorSpec
from tactlab_tasks.follow.contours import random_contour

FLANGE = 0.0823  # From the origin of wrist_3_link, along its y axis [m].
THICKNESS = 0.01  # Of a plate [m].


def _spawn_ur5(prim_path: str, cfg: sim_utils.UsdFileCfg, *args: Any, **kwargs: Any) -> Any:
    """Spawn the layer that `tactlab attach ur5_robot.urdf --link wrist_3_link --name sensor --pose …` writes."""
    # Inside Isaac Sim, pxr may be imported only after Kit has started.
    from tactlab.usd import equip, franka, prims, robot_layer
    from tactlab.usd.cache import cached_asset

    urdf, spec = franka.robot_data() / "robots/ur_description/urdf/ur5_robot.urdf", SensorSpec.load("gelsight_mini")
    pose = prims.Pose((0, FLANGE + spec.case.size[2] + spec.gel.height, 0), (-sqrt(0.5), 0, 0, sqrt(0.5)))

    def attach(file: Path) -> None:
        robot = robot_layer.RobotLayer(urdf)
        equip.equip(equip.find_links(robot.stage, "wrist_3_link")[0], "sensor", "gelsight_mini", "elastic", pose)
        robot.save(file)

    file = cached_asset("ur5.usda", [urdf, str(pose), *sorted(Path(equip.__file__).parent.glob("*.py"))], attach)
    return sim_utils.spawn_from_usd(prim_path, replace(cfg, usd_path=str(file)), *args, **kwargs)


UR5_SENSOR_CFG = ArticulationCfg(
    prim_path="{ENV_REGEX_NS}/Robot",
    spawn=sim_utils.UsdFileCfg(
        func=_spawn_ur5,
        usd_path="",
        rigid_props=PhysxRigidBodyCfg(disable_gravity=True),  # Its controller compensates for gravity.
        articulation_props=PhysxArticulationCfg(
            enabled_self_collisions=False,
            solver_position_iteration_count=8,
            solver_velocity_iteration_count=0,
            sleep_threshold=0.0,
        ),
    ),
    # The gel faces down, a plate's thickness above the table.
    init_state=ArticulationCfg.InitialStateCfg(
        joint_pos={
            "shoulder_lift_joint": -1.0377,
            "elbow_joint": 2.0616,
            "wrist_1_joint": 1.0377 - 2.0616 - pi / 2,
            "wrist_2_joint": -pi / 2,
        }
    ),
    actuators={
        "arm": ImplicitActuatorCfg(
            joint_names_expr=["shoulder.*", "elbow_joint"], stiffness=20000.0, damping=500.0, armature=0.5
        ),
        "wrist": ImplicitActuatorCfg(joint_names_expr=["wrist.*"], stiffness=4000.0, damping=80.0, armature=0.1),
    },
)
"""A UR5 with one sensor, `Robot/sensor`, on its flange. Its joints have the URDF's limits of effort."""


def _spawn_plate(prim_path: str, cfg: "PlateCfg", *args: Any, **kwargs: Any) -> Any:
    from pxr import UsdPhysics

    from tactlab.usd.cache import cached_asset
    from tactlab.usd.prims import add_mesh, make_body, new_asset

    points, faces = plate_mesh(random_contour(cfg.seed, cfg.index))

    def write(file: Path) -> None:
        with new_asset(file, "plate") as root:
            UsdPhysics.CollisionAPI.Apply(add_mesh(make_body(root, mass=0.2), "mesh", points, faces, (0.85, 0.2, 0.2)))

    file = cached_asset("plate.usda", [points.tobytes().hex(), Path(__file__)], write)
    return sim_utils.spawn_from_usd(prim_path, replace(cfg, usd_path=str(file)), *args, **kwargs)


def plate_mesh(contour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points [m] and the triangles of a plate with this contour, whose top is at z = 0."""
    count, outline = len(contour), np.concatenate([contour, [[0, 0]]])
    points = np.concatenate([np.column_stack([outline, np.full(count + 1, z)]) for z in (0, -THICKNESS)])
    a, b, centre, below = np.arange(count), np.arange(1, count + 1) % count, np.full(count, count), count + 1
    faces = (centre, a, b), (centre + below, b + below, a + below), (a, a + below, b + below), (a, b + below, b)
    return points, np.concatenate([np.stack(corners, 1) for corners in faces])


@configclass
class PlateCfg(sim_utils.UsdFileCfg):
    """Spawns a plate that no force moves, whose edge is `random_contour(seed, index)`."""

    func: Callable = _spawn_plate
    usd_path: str = ""
    rigid_props: Any = sim_utils.UsdPhysicsRigidBodyCfg(kinematic_enabled=True)
    seed: int = 0
    index: int = 0
