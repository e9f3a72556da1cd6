"""The base settings of PPO (proximal policy optimisation) in rsl_rl, which each task's PPO config extends."""

from isaaclab.utils import configclass
from isaaclab_rl.rsl_rl import RslRlCNNModelCfg, RslRlMLPModelCfg, RslRlOnPolicyRunnerCfg, RslRlPpoAlgorithmCfg
from isaaclab_tasks.utils import preset

from tactlab_tasks.cfg import DEVICE

_NETWORK = {"hidden_dims": [128, 64], "activation": "elu", "obs_normalization": True}
_NOISE = RslRlMLPModelCfg.GaussianDistributionCfg(init_std=0.5)
_ENCODER = RslRlCNNModelCfg.CNNCfg(output_channels=[8, 16, 16], kernel_size=[5, 3, 3], stride=2, activation="elu")


@configclass
class TactilePpoCfg(RslRlOnPolicyRunnerCfg):
    """PPO settings with a critic that sees the true state. The preset `rgb` gives the actor a CNN for the images."""

    device = DEVICE
    num_steps_per_env = 32
    max_iterations = 1500
    save_interval = 100
    obs_groups = {"actor": preset(default=["policy"], rgb=["policy", "image"]), "critic": ["critic"]}
    actor = preset(
        default=RslRlMLPModelCfg(**_NETWORK, distribution_cfg=_NOISE),
        rgb=RslRlCNNModelCfg(**_NETWORK, distribution_cfg=_NOISE, cnn_cfg=_ENCODER),
    )
    critic = RslRlMLPModelCfg(**_NETWORK)
    algorithm = RslRlPpoAlgorithmCfg(
        class_name="tactlab_tasks.checkpoint:TactilePPO",
        value_loss_coef=1.0,
        use_clipped_value_loss=True,
        clip_param=0.2,
        entropy_coef=0.003,
        num_learning_epochs=5,
        num_mini_batches=4,
        learning_rate=1e-3,
        schedule="adaptive",
        gamma=0.98,
        lam=0.95,
        desired_kl=0.01,
        max_grad_norm=1.0,
    )
