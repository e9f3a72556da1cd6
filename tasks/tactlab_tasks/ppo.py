"""The base settings of PPO (proximal policy optimisation) in rsl_rl, which each task's PPO config extends."""

from isaaclab.utils import configclass
from isaaclab_rl.rsl_rl import RslRlMLPModelCfg, RslRlOnPolicyRunnerCfg, RslRlPpoAlgorithmCfg

from tactlab_tasks.cfg import DEVICE

_NOISE = RslRlMLPModelCfg.GaussianDistributionCfg(init_std=0.5, std_type="log")


@configclass
class TactileAlgorithmCfg(RslRlPpoAlgorithmCfg):
    """The settings of `TactilePPO`. They spend many updates on few steps, since a step costs far more on a CPU."""

    class_name = "tactlab_tasks.learning.algorithm:TactilePPO"
    value_loss_coef = 1.0
    use_clipped_value_loss = False
    clip_param = 0.3
    entropy_coef = 0.0
    num_learning_epochs = 8
    num_mini_batches = 4
    learning_rate = 1e-3
    schedule = "adaptive"
    gamma = 0.97
    lam = 0.9
    desired_kl = 0.04
    max_grad_norm = 1.0
    gain_errors: tuple[float, float, float] = (1.15, 2.0, 2.0)
    """The factors by which the shear, normal force and torques that the policy reads in training may be off."""
    lever_error: float = 0.012
    """How much of the shear may leak into the tilting torques, as a lever [m]. Both errors last for an episode.

    Under a flat face, markers tell the shear alike on every gel, and the rest only roughly.
    """
    wrench_noise: list[float] | None = None
    """The greatest deviation of the noise on each number of those wrenches [N, N m]. Each episode has its own."""
    fineness: dict[str, float] = {}
    """For actions that need fine steps just above zero, by index: how much finer, as `Perception.to_task` takes it."""
    limits: dict[str, int] = {}
    """For actions with a hidden limit, by index: which number of the group `unseen` is that limit's logarithm.

    The controller then chooses a share of the estimated limit, so that its noise is in proportion too.
    """
    critic_learning_rate: float | None = None
    """None shares the actor's rate, which falls with the actions' noise until the critic hardly learns."""
    overshoot_cost: float = 0.0
    """The cost of an output's squared excess over ±1. The task clips it, so no reward would bring it back."""


@configclass
class TactilePpoCfg(RslRlOnPolicyRunnerCfg):
    """PPO settings with an actor behind a `Perception`, and a critic that also sees the true state."""

    device = DEVICE
    seed = 1
    num_steps_per_env = 16
    max_iterations = 500
    save_interval = 25
    obs_groups = {"actor": ["percept"], "critic": ["percept", "truth", "critic"]}
    actor = RslRlMLPModelCfg(hidden_dims=[64, 64], activation="elu", obs_normalization=False, distribution_cfg=_NOISE)
    critic = RslRlMLPModelCfg(hidden_dims=[128, 128], activation="elu", obs_normalization=True)
    algorithm = TactileAlgorithmCfg()
