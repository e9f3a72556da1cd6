"""The base configs of every task and demo, and functions that build a scene's robot, sensors and object."""

from dataclasses import MISSING
from typing import Any

import isaaclab.sim as sim_utils
from isaaclab.assets import ArticulationCfg, AssetBaseCfg, RigidObjectCfg
from isaaclab.envs import DirectRLEnvCfg
from isaaclab.scene import InteractiveSceneCfg
from isaaclab.sim.spawners.materials import RigidBodyMaterialBaseCfg
from isaaclab.utils import clone, configclass
from isaaclab_physx.sim.schemas import PhysxCollisionCfg, PhysxRigidBodyCfg
from isaaclab_tasks.utils import preset

from tactlab import RandomizationCfg, SurfaceMarkersCfg, TactileSensorCfg, TaximCfg
from tactlab.backends.device import chosen_device
from tactlab.backends.warp_runtime import start_warp
from tactlab_tasks.arm import ArmCfg
from tactlab_tasks.physics_presets import EnginePresets, gel_presets
from tactlab_tasks.quantities import Quantity

DEVICE = str(chosen_device(None))
RESOLUTION = (80, 60)
GRAVITY = 9.81
HAND: dict[str, Any] = {"body": "panda_hand", "offset": 0.1034}
"""The `ArmCfg` values that put the tool point midway between the two gels."""


def franka(robot: ArticulationCfg, joint_pos: dict[str, float], adapter: str | None = None) -> ArticulationCfg:
    """Return a copy of a robot's config with other start joint positions and, if given, another sensor adapter."""
    robot = clone(robot)
    robot.init_state.joint_pos.update(joint_pos)
    robot.spawn.adapter = adapter or robot.spawn.adapter
    return robot


def touch_sensor(prim: str, grid: tuple[int, int] | None = None, cell_size: float | None = 0.002) -> TactileSensorCfg:
    """Return the config of the tactile sensor at the robot's child prim `prim`, as the tasks use it.

    The sensor gives marker motion on a `grid` of (columns, rows), and small images too under the preset `rgb`. Contact
    is solved on cells of `cell_size` [m]. By default they are about as far apart as the markers, which is cheapest.
    """
    return TactileSensorCfg(
        prim_path=f"{{ENV_REGEX_NS}}/Robot/{prim}",
        physics=gel_presets(cell_size),
        optics=preset(default=None, rgb=TaximCfg()),
        markers=SurfaceMarkersCfg(grid=grid),
        resolution=RESOLUTION,
    )


def loose_object(
    shape: Any, mass: float, friction: float, position: tuple[float, float, float], patch: float = 0.0
) -> RigidObjectCfg:
    """Return the config of the free rigid body that a task handles, from a spawner, mass [kg] and start position [m].

    PhysX resists spin about a single point of contact only if the object has a `patch` radius [m].
    """
    shape.rigid_props = [sim_utils.UsdPhysicsRigidBodyCfg(), PhysxRigidBodyCfg(sleep_threshold=0.0)]
    shape.mass_props = sim_utils.MassCfg(mass=mass)
    shape.collision_props = [sim_utils.UsdPhysicsCollisionCfg(), PhysxCollisionCfg(min_torsional_patch_radius=patch)]
    shape.physics_material = material(friction)
    shape.visual_material = sim_utils.PreviewSurfaceCfg(diffuse_color=(0.85, 0.2, 0.2))
    start = RigidObjectCfg.InitialStateCfg(pos=position)
    return RigidObjectCfg(prim_path="{ENV_REGEX_NS}/Object", spawn=shape, init_state=start)


def material(friction: float) -> Any:
    """Return a physics material whose static and dynamic friction coefficients are both `friction`."""
    return RigidBodyMaterialBaseCfg(static_friction=friction, dynamic_friction=friction)


@configclass
class TableSceneCfg(InteractiveSceneCfg):
    """The base scene: a table with its top at z = 0. A task adds a `robot` at the origin, an `object` and sensors."""

    num_envs: int = 64
    env_spacing: float = 1.5
    table = AssetBaseCfg(
        prim_path="{ENV_REGEX_NS}/Table",
        spawn=sim_utils.CuboidCfg(
            size=(1.1, 0.8, 0.04),
            collision_props=sim_utils.UsdPhysicsCollisionCfg(),
            physics_material=material(0.5),
            visual_material=sim_utils.PreviewSurfaceCfg(diffuse_color=(0.88, 0.83, 0.74)),
        ),
        init_state=AssetBaseCfg.InitialStateCfg(pos=(0.35, 0.0, -0.02)),
    )
    light = AssetBaseCfg(prim_path="/World/Light", spawn=sim_utils.DomeLightCfg(intensity=2000.0))


@configclass
class TactileEnvCfg(DirectRLEnvCfg):
    """The base config of a `TactileEnv`: physics at 120 Hz, actions at 30 Hz, and what the policy observes."""

    decimation: int = 4
    sim: sim_utils.SimulationCfg = sim_utils.SimulationCfg(
        dt=1 / 120, render_interval=decimation, device=DEVICE, physics=EnginePresets()
    )
    observation_space: Any = 1
    """The size of the policy's observation. The environment fills it in, because it depends on the sensors."""
    arm: ArmCfg = MISSING  # type: ignore[assignment]
    """The arm's tool point and workspace."""
    history: int = 2
    """How many of the latest touch readings and actions the policy sees."""
    observe_force: bool = preset(default=False, force=True)
    """Whether a touch reading has the force on each gel as well as its markers."""
    touch: bool = True
    """Whether the policy gets touch. If false, every tactile observation is zero."""
    hide_pose: bool = False
    """Whether the object's pose is told only at the start. Tasks that can do so set it with the preset `hidden`."""
    randomization: RandomizationCfg | None = RandomizationCfg()
    """How the sensors differ between episodes, unless one has its own setting. `play_mode` switches it off."""

    def __post_init__(self) -> None:
        start_warp()

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the environment's `_state` are, for the description that `tactlab export` writes."""
        return []

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are, likewise."""
        return [Quantity("the actions", self.action_space, "", "")]

    def play_mode(self) -> None:
        """Adjust the config for `isaaclab play`: few environments, and sensors that are all alike."""
        super().play_mode()
        self.randomization = None
