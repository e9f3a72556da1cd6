"""The scene, environment and PPO configs of the Insert task, which `isaaclab train` loads."""

import isaaclab.sim as sim_utils
from isaaclab.assets import RigidObjectCfg
from isaaclab.utils import configclass

from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, loose_object, material, touch_sensor
from tactlab_tasks.insert.parts import HOLE_DEPTH, PEG_LENGTH, PEG_WIDTH, SOCKET_FILE
from tactlab_tasks.ppo import TactileAlgorithmCfg, TactilePpoCfg
from tactlab_tasks.quantities import TRAVEL, Quantity

FLOOR = 0.012  # The height of the hole's floor [m].
STROKE = HOLE_DEPTH + 0.001  # From the start to full depth [m].
GRASP = PEG_LENGTH - 0.012  # From the peg's tip to the centre of the gels [m].


@configclass
class InsertSceneCfg(TableSceneCfg):
    """The Insert scene: a gripper with two sensors holds a square peg above a socket with a chamfered hole."""

    robot = franka(
        FRANKA_GRIPPER_CFG,
        flange_at(0.48, FLOOR + STROKE + GRASP + HAND["offset"]) | {"panda_finger_joint.*": PEG_WIDTH / 2 - 0.0001},
    )
    object = loose_object(
        sim_utils.CuboidCfg(size=(PEG_WIDTH, PEG_WIDTH, PEG_LENGTH)), mass=0.03, friction=0.6, position=(0.48, 0, 0.06)
    )
    socket = RigidObjectCfg(
        prim_path="{ENV_REGEX_NS}/Socket",
        spawn=sim_utils.UsdFileCfg(
            usd_path=str(SOCKET_FILE),
            rigid_props=sim_utils.UsdPhysicsRigidBodyCfg(kinematic_enabled=True),
            physics_material=material(0.3),
        ),
        init_state=RigidObjectCfg.InitialStateCfg(pos=(0.48, 0, FLOOR)),
    )
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class InsertEnvCfg(TactileEnvCfg):
    """The settings of the Insert task. A pair of numbers is a range that each episode draws from."""

    scene: InsertSceneCfg = InsertSceneCfg()
    arm = ArmCfg(**HAND, low=(-0.008, -0.008, -STROKE - 0.001, 0.0), high=(0.008, 0.008, 0.002, 0.0))
    episode_length_s = 5.0
    history = 3
    action_space = 3
    """The actions are the hand's velocity along x, y and z."""
    speed = 0.008
    """The speed that an action of 1 commands [m/s]."""
    squeeze = 0.01
    """How far inside the peg each finger's spring would rest [m]: a grip of 10 N."""
    hole_offset = (0.0015, 0.0035)
    """The hole's horizontal distance from the peg at the start, in a random direction [m]."""
    max_slip = 0.001
    """The episode fails when the peg's tip is further than this from its place in the hand [m]."""
    tolerance = 0.0005
    """The peg counts as inserted when its tip is within this distance of the hole's floor [m]."""

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the state are."""
        return [TRAVEL[0]]

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [Quantity("velocity: x, y, z", 3, f"{self.speed} m/s")]


@configclass
class InsertPpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Insert task."""

    experiment_name = "tactlab_insert"
    max_iterations = 300
    algorithm = TactileAlgorithmCfg(critic_learning_rate=1e-3, wrench_noise=[0.02, 0.05, 0.7, 3e-3, 4e-4, 1e-4])
