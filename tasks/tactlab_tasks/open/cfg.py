"""The scene, environment and PPO configs of the Open task, which `isaaclab train` loads."""

from math import radians
from pathlib import Path
from typing import Any

import isaaclab.sim as sim_utils
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg
from isaaclab.utils import configclass, replace
from isaaclab_physx.sim.schemas import PhysxArticulationCfg

from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, material, touch_sensor
from tactlab_tasks.ppo import TactileAlgorithmCfg, TactilePpoCfg
from tactlab_tasks.quantities import Quantity


def furniture(name: str, drives: dict[str, tuple[float, float]]) -> ArticulationCfg:
    """Return the config of the `sideboard` or the `bolt`, with a stiffness and a damping for each group of joints."""
    return ArticulationCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        spawn=sim_utils.UsdFileCfg(
            func=_spawn_furniture,
            usd_path=name,
            physics_material=material(1.0),
            articulation_props=PhysxArticulationCfg(enabled_self_collisions=False, sleep_threshold=0.0),
        ),
        init_state=ArticulationCfg.InitialStateCfg(pos=(0.8, 0, 0)),
        actuators={
            joints: ImplicitActuatorCfg(joint_names_expr=[joints], stiffness=stiffness, damping=damping)
            for joints, (stiffness, damping) in drives.items()
        },
    )


def _spawn_furniture(prim_path: str, cfg: sim_utils.UsdFileCfg, *args: Any, **kwargs: Any) -> Any:
    # Inside Isaac Sim, pxr may be imported only after Kit has started.
    from tactlab.usd.cache import cached_asset
    from tactlab_tasks.open import furniture, parts

    sources = [Path(str(module.__file__)) for module in (furniture, parts)]
    file = cached_asset(f"{cfg.usd_path}.usda", sources, getattr(furniture, f"write_{cfg.usd_path}"))
    return sim_utils.spawn_from_usd(prim_path, replace(cfg, usd_path=str(file)), *args, **kwargs)


@configclass
class OpenSceneCfg(TableSceneCfg):
    """The Open scene: a gripper with two sensors reaches down to a handle of a sideboard, on a wide table."""

    env_spacing = 2.0
    robot = franka(FRANKA_GRIPPER_CFG, flange_at(0.5, 0.3))
    object = furniture("sideboard", {"drawer": (0.0, 40.0), ".*_door": (0.0, 1.0)})
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")

    def __post_init__(self) -> None:
        self.table.spawn.size, self.table.init_state.pos = (1.4, 1.6, 0.04), (0.5, 0.0, -0.02)


@configclass
class OpenEnvCfg(TactileEnvCfg):
    """The settings of the Open task, in SI units. A pair of numbers is a range that each episode draws from."""

    scene: OpenSceneCfg = OpenSceneCfg()
    arm = ArmCfg(**HAND, low=(-0.4, -0.4, -0.05, 0.0), high=(0.4, 0.4, 0.05, 0.0))
    episode_length_s = 30.0
    action_space = 6
    """The actions are the hand's velocity along its own axes, then about them. It pulls back along -x."""
    speed = 0.03
    """The speed that an action of 1 commands [m/s]."""
    turn_speed = radians(30)
    """The rate of turn that an action of 1 commands [rad/s]."""
    parts: list[str] = ["drawer", "drawer", "left_door", "right_door"]
    """What an episode may have to open, each entry as likely as the others."""
    reach = (0.56, 0.66)
    """The handle's distance from the robot's base."""
    bearing = (-0.4, 0.4)
    """Its direction from there."""
    tilt = (-radians(10), radians(10))
    """How far the hand leans forward, so that straight back is no longer level."""
    skew = (-radians(2), radians(2))
    """How far the furniture is turned from facing the hand."""
    offset = (-0.001, 0.001)
    """How far the handle is from the middle of the grip, along each horizontal axis."""
    squeeze = 0.025
    """How far inside the handle each finger's spring would rest: a grip of 25 N."""
    grip_time = 0.4
    """For how long the hand keeps still while its fingers close."""
    max_slip = 0.005
    """The episode fails when the handle is further than this from its place in the hand."""
    first_step = (-0.0005, 0.0, 0.0, 0.0, 0.0, 0.0)
    """The rough direction that the expert moves in, as `TacMan` takes it."""

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the state are."""
        return [Quantity("the fingers' middle, along y", 1, "m", "hand")]

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [
            Quantity("velocity: x, y, z", 3, f"{self.speed} m/s", "hand"),
            Quantity("rate of turn: x, y, z", 3, f"{self.turn_speed:.4f} rad/s", "hand"),
        ]


@configclass
class OpenPpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Open task."""

    experiment_name = "tactlab_open"
    max_iterations = 150
    algorithm = TactileAlgorithmCfg(critic_learning_rate=1e-3, wrench_noise=[0.05, 0.05, 0.7, 3e-3, 3e-3, 1e-3])
