"""The expert of the Open task: `TacMan`, which reads only the markers and the robot's own state."""

from weakref import WeakKeyDictionary

from torch import Tensor

from tactlab import TacMan
from tactlab_tasks.open.env import OpenEnv

_CONTROLLERS: WeakKeyDictionary[OpenEnv, TacMan] = WeakKeyDictionary()


def controller(env: OpenEnv) -> TacMan:
    """Return the controller of an environment's hands, which the first call makes."""
    if env not in _CONTROLLERS:
        _CONTROLLERS[env] = TacMan([sensor.spec for sensor in env.sensors], env.cfg.first_step)
        _CONTROLLERS[env].grasp([sensor.data for sensor in env.sensors], env.sensor_poses())
    return _CONTROLLERS[env]


def act(env: OpenEnv) -> Tensor:
    """Return the expert's actions, shape (N, 6). A recovery that is too fast for the arm is slowed as a whole."""
    tac_man, touch = controller(env), ([sensor.data for sensor in env.sensors], env.sensor_poses())
    tac_man.grasp(*touch, hands=env.episode_length_buf <= env.grip_steps)
    motion = tac_man.act(*touch)
    actions = motion / (env.step_dt * env.full_speeds)
    return actions / actions.abs().amax(1, keepdim=True).clamp(min=1)
