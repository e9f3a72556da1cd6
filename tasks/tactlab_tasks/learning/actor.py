"""A trained PPO policy as one network from observations to actions, rebuilt from a checkpoint's weights alone."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import torch
from rsl_rl.models import CNNModel, MLPModel
from tensordict import TensorDict
from torch import Tensor, nn
from torch.distributions import Distribution

from tactlab_tasks.learning.perception import Perception, Sizes

IMAGE_SIZE = (60, 80)
"""The rows and columns of the tasks' images, which a CNN's weights don't tell."""


class Actor(nn.Module):
    """One of rsl_rl's models, behind a `Perception` or straight on the observations.

    It also has the methods that rsl_rl's runner calls on a policy.
    """

    def __init__(self, controller: MLPModel, perception: Perception | None) -> None:
        super().__init__()
        self.controller, self.perception = controller, perception

    @classmethod
    def from_checkpoint(cls, contents: Mapping[str, Any]) -> "Actor":
        """Build the policy that a checkpoint holds."""
        weights, perception = contents["actor_state_dict"], perception_of(contents)
        settings = model_settings(weights) | {"activation": contents.get("activation", "elu")}
        shapes: dict[str, tuple[int, ...]]
        if perception is not None:
            shapes = {"percept": (perception.size,)}
        elif "obs_normalizer._mean" in weights:
            shapes = {"policy": weights["obs_normalizer._mean"].shape[1:]}
        else:
            shapes = {"policy": weights["mlp.0.weight"].shape[1:]}
        if "cnn_cfg" in settings:
            shapes["image"] = (_layers(weights, "cnns.image")[0].shape[1], *IMAGE_SIZE)
        example = TensorDict({group: torch.zeros(1, *shape) for group, shape in shapes.items()}, batch_size=[1])
        kind = {"MLPModel": MLPModel, "CNNModel": CNNModel}[settings.pop("class_name")]
        controller = kind(example, {"actor": list(shapes)}, "actor", len(_layers(weights, "mlp")[-1]), **settings)
        controller.load_state_dict(weights)
        return cls(controller, perception).eval()

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each group of observations that the policy takes, for one environment."""
        if self.perception is not None:
            size, image = self.perception.sizes.observation, self.perception.sizes.image
        else:
            model = self.controller
            size, image = model.obs_dim, (*model.obs_channels_2d, *IMAGE_SIZE) if isinstance(model, CNNModel) else ()
        return {"policy": (size,)} | ({"image": image} if image else {})

    @property
    def num_actions(self) -> int:
        """How many actions the policy gives each environment."""
        return len(_layers(self.controller.state_dict(), "mlp")[-1])

    def forward(self, observations: Mapping[str, Tensor]) -> Tensor:
        """Return the actions, without noise, for an environment's groups of observations."""
        if self.perception is None:
            return self.controller(observations)
        percept = self.perception(observations["policy"], observations.get("image"))
        return self.perception.to_task(self.controller({"percept": percept}), percept)

    @property
    def output_std(self) -> Tensor:
        """The deviation of the noise on the latest actions in training."""
        return self.controller.output_std

    def reset(self, dones: Tensor | None = None) -> None:
        """Do nothing at an episode's end, since the observations hold all the memory."""

    def as_jit(self) -> nn.Module:
        """Return the policy in TorchScript."""
        return PlainActor(self, self.shapes).traced()

    def as_onnx(self, verbose: bool = False) -> nn.Module:
        """Return the policy in the form that rsl_rl exports to ONNX."""
        return PlainActor(self, self.shapes)


class PlainActor(nn.Module):
    """A copy of a policy on the CPU, which takes each group of observations as an argument, as exporters need."""

    output_names = ("actions",)

    def __init__(self, policy: nn.Module, shapes: Mapping[str, tuple[int, ...]]) -> None:
        super().__init__()
        self.policy, self._shapes = _detached_copy(policy).cpu().eval(), dict(shapes)
        self.input_names = ["obs" if group == "policy" else group for group in shapes]

    def forward(self, obs: Tensor, image: Tensor | None = None) -> Tensor:
        """Return the actions, which the tasks clip to between -1 and 1."""
        return self.policy({"policy": obs} | ({} if image is None else {"image": image}))

    def get_dummy_inputs(self, count: int = 1) -> tuple[Tensor, ...]:
        """Return inputs of the right shapes for some environments."""
        return tuple(torch.zeros(count, *shape) for shape in self._shapes.values())

    def traced(self) -> nn.Module:
        """Return this network in TorchScript, for any number of environments."""
        return torch.jit.trace(self, self.get_dummy_inputs(2))


def perception_of(contents: Mapping[str, Any]) -> Perception | None:
    """Rebuild a checkpoint's perception, if it has one."""
    if "perception_state_dict" not in contents:
        return None
    with torch.device("meta"):  # Nothing is allocated on the word of the sizes.
        perception = Perception(Sizes(*contents["sizes"]))
    perception.load_state_dict(perception_weights(contents), assign=True)
    return perception


def perception_weights(contents: Mapping[str, Any]) -> dict[str, Tensor]:
    """Return the weights of a checkpoint's perception. One that stores no `limits` has none."""
    sizes = Sizes(*contents["sizes"])
    return {"limits": torch.zeros(()).expand(sizes.unseen, sizes.actions), **contents["perception_state_dict"]}


def model_settings(weights: Mapping[str, Tensor]) -> dict[str, Any]:
    """Read the settings of an rsl_rl model from its weights, except for its activation."""
    settings = {
        "class_name": "MLPModel",
        "hidden_dims": [len(layer) for layer in _layers(weights, "mlp")[:-1]],
        "obs_normalization": "obs_normalizer._mean" in weights,
    }
    for name, kind in (("distribution.std_param", "scalar"), ("distribution.log_std_param", "log")):
        if name in weights:
            settings["distribution_cfg"] = {"class_name": "GaussianDistribution", "std_type": kind}
    if layers := _layers(weights, "cnns.image"):
        channels, kernels = [len(layer) for layer in layers], [layer.shape[-1] for layer in layers]
        encoder = {"output_channels": channels, "kernel_size": kernels, "stride": 2, "activation": "elu"}
        settings |= {"class_name": "CNNModel", "cnn_cfg": encoder}
    return settings


def _layers(weights: Mapping[str, Tensor], module: str) -> list[Tensor]:
    return [value for name, value in weights.items() if re.fullmatch(rf"{re.escape(module)}\.\d+\.weight", name)]


def _detached_copy(policy: nn.Module) -> nn.Module:
    """Copy a network, without the distribution of its latest actions, whose tensors may be part of a graph."""
    held = [value for module in policy.modules() for value in vars(module).values()]
    return copy.deepcopy(policy, {id(value): None for value in held if isinstance(value, Distribution)})
