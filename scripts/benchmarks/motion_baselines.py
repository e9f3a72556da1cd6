"""CMA-ES and PPO on a `MotionProblem`, as the baselines of `benchmark.py motions`.

Each returns the best plan that it tried and the loss of each trial, as `MotionProblem.optimise` does.
"""

from collections.abc import Callable
from contextlib import redirect_stdout
from io import StringIO

import cma
import numpy as np
import torch
from rsl_rl.env import VecEnv
from rsl_rl.runners import OnPolicyRunner
from tensordict import TensorDict
from torch import Tensor

from tactlab import MotionProblem

SPREAD = 0.5
"""Of the controls in the first trials: CMA-ES's step size, and what PPO's noise adds up to over a trial."""
MAX_ACTION = 3.0
"""PPO observes the offset that it changes, which without a bound can feed on itself."""
TRIALS_PER_UPDATE = 4
NETWORK = {"class_name": "MLPModel", "hidden_dims": [32, 32], "obs_normalization": True}


@torch.no_grad()
def by_cma(problem: MotionProblem, start: np.ndarray, trials: int, seed: int) -> tuple[np.ndarray, list[float]]:
    """Search for a plan by CMA-ES, with the `cma` package's defaults."""
    search = cma.CMAEvolutionStrategy(start.ravel(), SPREAD, {"seed": seed + 1, "verbose": -9})
    plans: list[np.ndarray] = []
    losses: list[float] = []
    while (left := trials - len(losses)) > 0:
        generation = search.ask()
        for plan in generation[:left]:
            plans.append(plan.reshape(start.shape))
            losses.append(float(torch.stack(list(problem.play(plans[-1]))).mean()))
        if left > len(generation):
            search.tell(generation, losses[-len(generation) :])
    return plans[int(np.argmin(losses))], losses


class MotionEnv(VecEnv):
    """A problem as one RL environment. An action changes the controls' offset from the first guess."""

    def __init__(self, problem: MotionProblem, start: np.ndarray, sense: Callable[[], Tensor]) -> None:
        self.num_envs, self.num_actions, self.max_episode_length = 1, start.shape[1], problem.steps
        self.episode_length_buf, self.device, self.cfg = torch.zeros(1, dtype=torch.long), "cpu", {}
        self._problem, self._start, self._sense = problem, problem.controls(start), sense
        self._scale = abs(float(torch.stack(list(problem.play(start))).sum()))
        self.plans: list[np.ndarray] = []
        self.losses: list[float] = []
        self._begin()

    def get_observations(self) -> TensorDict:
        """Return the trial's phase, the offset, and what the task senses."""
        phase = torch.tensor([len(self._costs) / self._problem.steps])
        return TensorDict({"policy": torch.cat([phase, self._offset, self._sense()]).float()[None]}, [1])

    def step(self, actions: Tensor) -> tuple[TensorDict, Tensor, Tensor, dict]:
        """Take one step. The reward is minus its loss, scaled so that the first guess earns -1 in all."""
        index, steps = len(self._costs), self._problem.steps
        self._offset = self._offset + SPREAD / steps**0.5 * actions[0].clamp(-MAX_ACTION, MAX_ACTION)
        self._plan[index] = (controls := self._start[index] + self._offset).numpy()
        self._costs.append(cost := float(self._problem.step(controls, index)))
        if done := index + 1 == steps:
            self.plans.append(self._plan)
            self.losses.append(float(np.mean(self._costs)))
            self._begin()
        return self.get_observations(), torch.tensor([-cost / self._scale]), torch.tensor([int(done)]), {}

    def _begin(self) -> None:
        self._problem.sim.reset()
        self._offset, self._plan = torch.zeros(self.num_actions, dtype=torch.float64), np.empty(self._start.shape)
        self._costs: list[float] = []


def by_ppo(
    problem: MotionProblem, start: np.ndarray, trials: int, seed: int, sense: Callable[[], Tensor]
) -> tuple[np.ndarray, list[float]]:
    """Train RSL-RL's PPO, with its defaults, on what `sense` reads. A plan is the controls of one episode."""
    torch.manual_seed(seed)
    with torch.no_grad():
        env = MotionEnv(problem, start, sense)
    settings = {
        "num_steps_per_env": TRIALS_PER_UPDATE * problem.steps,
        "obs_groups": {"actor": ["policy"], "critic": ["policy"]},
        "algorithm": {"class_name": "PPO"},
        "actor": NETWORK | {"distribution_cfg": {"class_name": "GaussianDistribution"}},
        "critic": NETWORK.copy(),
    }
    with redirect_stdout(StringIO()):
        OnPolicyRunner(env, settings).learn(trials // TRIALS_PER_UPDATE)
    return env.plans[int(np.argmin(env.losses))], env.losses
