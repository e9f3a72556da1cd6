"""A user's own optics, markers, physics and task, written against the release. They must run without any edit."""

from dataclasses import dataclass

import isaaclab.sim as sim_utils
import pytest
import torch
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.app import launch_simulation
from isaaclab.assets import ArticulationCfg, AssetBaseCfg
from isaaclab.scene import InteractiveScene, InteractiveSceneCfg
from isaaclab.utils import configclass
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_tasks.utils import resolve_presets
from release.uses import FILES

from tactlab import GelPhysics, GelPhysicsCfg, GelState, GipcGelCfg, TactileRenderer, TactileSensorCfg
from tactlab.lab.robots import FRANKA_SENSOR_CFG
from tactlab.lab.runtime import simulation
from tactlab.markers.base import Markers, MarkersCfg
from tactlab.optics.base import Optics, OpticsCfg
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.env import TactileEnv


class DepthOptics(Optics):
    def render(self, state):
        assert state.height.shape[1:] == self.batch.pixels.shape and state.height.device == self.batch.device
        grey = (255 * state.height / self.cfg.white).clamp(0, 255).to(torch.uint8)
        return grey[..., None].repeat(1, 1, 1, 3)


@dataclass
class DepthOpticsCfg(OpticsCfg):
    class_type: type = DepthOptics
    white: float = 1e-3


class ForceMarkers(Markers):
    """Every marker moves to the right by a pixel for each newton."""

    def motion(self, state):
        motion = self.batch.zeros(*self.rest.shape)
        motion[..., 0] = -state.force[:, 2, None, None]
        return motion


class Ramp(GelPhysics):
    """A gel that is pressed evenly, ever harder."""

    def start(self, batch):
        self.batch, self.pose, self.time = batch, batch.zeros(7), batch.zeros()
        self.pose[:, 6] = 1
        self.step(0.0)

    def step(self, dt):
        self.time = self.time + dt
        inward = self.batch.zeros(3, 8, 10)
        inward[:, 2] = self.time[:, None, None]
        pressure_rate = self.cfg.force_rate / (self.spec.gel.size[0] * self.spec.gel.size[1])
        self.state = GelState(self.batch, pressure_rate * inward, self.cfg.speed * inward)

    def reset(self, mask):
        self.time = self.time * ~mask
        self.step(0.0)


@dataclass
class RampCfg(GelPhysicsCfg):
    class_type: type = Ramp
    force_rate: float = 10.0
    speed: float = 1e-3


def test_own_optics_and_markers_in_the_renderer():
    renderer = TactileRenderer("gelsight_mini", optics=DepthOpticsCfg(), markers=MarkersCfg(ForceMarkers, (4, 3)))
    penetration = torch.zeros(1, 240, 320)
    penetration[:, 80:160, 100:220] = 5e-4
    data = renderer.render(penetration)
    assert data.rgb[0, 120, 160].tolist() == pytest.approx([127] * 3, abs=2) and data.rgb[0, 0, 0].max() < 10
    assert data.normal_force > 1 and data.marker_motion.shape == (1, 3, 4, 2)
    torch.testing.assert_close(data.marker_motion[0, 1, 2, :1], data.normal_force)


@configclass
class GripperSceneCfg(InteractiveSceneCfg):
    """The stored attach layer, around a fixed ball."""

    robot = ArticulationCfg(
        prim_path="{ENV_REGEX_NS}/Robot",
        spawn=sim_utils.UsdFileCfg(usd_path=str(FILES / "layer.usda")),
        actuators={"all": ImplicitActuatorCfg(joint_names_expr=[".*"], stiffness=None, damping=None)},
    )
    ball = AssetBaseCfg(
        prim_path="{ENV_REGEX_NS}/Ball",
        spawn=sim_utils.SphereCfg(radius=0.009, collision_props=sim_utils.UsdPhysicsCollisionCfg()),
        init_state=AssetBaseCfg.InitialStateCfg(pos=(0, -0.003, 0.05)),
    )
    left = TactileSensorCfg(prim_path="{ENV_REGEX_NS}/Robot/left_sensor", physics=GipcGelCfg())
    right = TactileSensorCfg(prim_path="{ENV_REGEX_NS}/Robot/right_sensor", spec="digit")
    own = TactileSensorCfg(
        prim_path="{ENV_REGEX_NS}/Robot/right_sensor",
        spec="digit",
        physics=RampCfg(),
        optics=DepthOpticsCfg(),
        markers=MarkersCfg(ForceMarkers),
    )


@pytest.fixture(scope="class")
def scene():
    """The first environment's gripper has closed for 0.3 s, and the second's has stayed open."""
    with simulation(sim_utils.SimulationCfg(device="cpu", dt=0.01, physics=OvPhysxCfg())) as sim:
        scene = InteractiveScene(GripperSceneCfg(num_envs=2, env_spacing=1.0))
        sim.reset()
        scene["robot"].actuators.target_command.set_position_index(value=torch.tensor([[-0.005, 0.005], [0, 0]]))
        for _ in range(30):
            scene.write_data_to_sim()
            sim.step(render=False)
            scene.update(0.01)
        yield scene


class TestOnTheStoredAttachLayer:
    @pytest.mark.parametrize("name", ["left", "right"])
    def test_a_stored_sensor_feels_its_fingers_drive(self, scene, name):
        finger = scene["robot"].joint_names.index(f"{name}_joint")
        drive = 500 * (0.005 - scene["robot"].data.joint_pos.torch[0, finger].abs().item())
        assert drive > 1 and scene[name].data.normal_force.tolist() == pytest.approx([drive, 0], rel=0.1)

    def test_own_physics_is_started_stepped_and_reset(self, scene):
        scene["own"].reset([1])
        data = scene["own"].data
        assert data.normal_force.tolist() == pytest.approx([3, 0], rel=1e-4)
        assert data.marker_motion[:, 0, 0, 0].tolist() == pytest.approx([3, 0], rel=1e-4)
        assert data.rgb[:, 100, 100, 0].tolist() == [76, 0]


@configclass
class ReachSceneCfg(TableSceneCfg):
    robot = franka(FRANKA_SENSOR_CFG, flange_at(0.34, 0.2), adapter="elbow")
    object = loose_object(sim_utils.SphereCfg(radius=0.02), mass=0.1, friction=0.5, position=(0.6, 0, 0.02))
    touch = touch_sensor("sensor", grid=(3, 2))


@configclass
class ReachEnvCfg(TactileEnvCfg):
    scene: ReachSceneCfg = ReachSceneCfg(num_envs=2)
    arm = ArmCfg(low=(-0.1, 0.0, 0.0, 0.0), high=(0.1, 0.0, 0.0, 0.0))
    episode_length_s = 0.2
    action_space = 1


class ReachEnv(TactileEnv):
    """The arm must move forwards, and loses if it moves back."""

    def _start(self, env_ids):
        (y,) = self._draw(env_ids, (0.1, 0.2))
        self.goal[env_ids] = torch.stack([0 * y + 0.6, y, 0 * y + 0.02], 1)
        self._place(self.object, env_ids, self.goal[env_ids])

    def _act(self, actions):
        self.arm.move(torch.nn.functional.pad(0.1 * actions, (0, 3)), self.step_dt)

    def _state(self):
        return [self.object_position, self.object_yaw]

    def _get_rewards(self):
        return 1 - self.goal_distance

    def _failed(self):
        return self.arm.travel[:, 0] < -0.012

    def _achieved(self):
        return self.arm.travel[:, 0] > 0.012


def test_own_task():
    cfg = resolve_presets(ReachEnvCfg(seed=0), [])
    cfg.sim.device = "cpu"
    with launch_simulation(cfg, {}), ReachEnv(cfg) as env:
        observations, _ = env.reset()
        assert observations["policy"].shape == (2, 4 + cfg.history * (1 + 3 * 2 * 2))
        torch.testing.assert_close(observations["policy"][:, :3], env.goal)
        lost = torch.zeros(2, dtype=torch.bool)
        for _ in range(env.max_episode_length):
            _, reward, failed, _, _ = env.step(torch.tensor([[1.0], [-1.0]]))
            lost |= failed
            assert reward.min() > 0.99
        assert env.succeeded.tolist() == [True, False] and lost.tolist() == [False, True]
