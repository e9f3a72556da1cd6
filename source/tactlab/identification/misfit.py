"""The objective of the material fit: how far a material's simulated readings are from the measured ones."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from tactlab.core.gel_spec import GelSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import MAX_POISSON_RATIO
from tactlab.identification.replay import Replay
from tactlab.identification.trial import ARM

NAMES = ("shear_modulus", "poisson_ratio", "friction")
MODEL_ERROR = 0.03
"""How closely a simulation is expected to follow a real gel, as a share of the readings' root mean square."""
INDEPENDENT = 30
"""A model's errors are shared between samples, so each kind of reading counts as at most this many."""


def coordinates(shear_modulus: float, poisson_ratio: float, friction: float) -> np.ndarray:
    """Convert a material to the fit's logarithmic coordinates, in which each parameter has about equal effect."""
    return np.log([shear_modulus, 1 / (0.5 - min(poisson_ratio, MAX_POISSON_RATIO)), max(friction, 0.02)])


def parameters(point: Tensor | np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """Convert the fit's `coordinates` back to shear modulus [Pa], Poisson's ratio and friction."""
    modulus, stiffness, friction = torch.as_tensor(point).exp()
    return modulus, 0.5 - 1 / stiffness, friction


def coordinates_of(gel: GelSpec) -> np.ndarray:
    """Return the `coordinates` of a gel's own material, within the fit's bounds."""
    return coordinates(gel.shear_modulus, gel.poisson_ratio, gel.friction).clip(*BOUNDS)


BOUNDS = coordinates(1e3, 0.01, 0), coordinates(3e8, 0.5, 5)


class Misfit:
    """Computes simulated minus measured readings, each over its expected error, so that forces and markers add up."""

    def __init__(self, replays: Sequence[Replay]) -> None:
        self.replays = replays
        self.simulations = 0
        """How often the trials have been played."""
        self.measured = {
            kind: torch.tensor(np.concatenate([replay.trial.readings[kind].ravel() for replay in replays]))
            for kind in replays[0].trial.readings
        }
        sizes = {kind: float(values.square().nanmean().sqrt()) for kind, values in self.measured.items()}
        if "torque" in sizes and sizes.get("force", 0) > 0:  # A centred press has no torque but noise.
            sizes["torque"] = max(sizes["torque"], ARM * sizes["force"])
        self._weights = {
            kind: min(INDEPENDENT / int(self.measured[kind].isfinite().sum()), 1) ** 0.5 / (MODEL_ERROR * size)
            for kind, size in sizes.items()
            if size > 0
        }
        if not self._weights:
            raise TactLabError("Every reading is zero: the recording has no touch in it.")
        self.count = sum(min(int(self.measured[kind].isfinite().sum()), INDEPENDENT) for kind in self._weights)
        """How many independent readings the data count as."""

    def __call__(self, point: Tensor | np.ndarray) -> Tensor:
        """Simulate every trial with the material at these `coordinates`, and return the residuals as one vector."""
        self.simulations += 1
        played = [replay(*parameters(point)) for replay in self.replays]
        residuals = []
        for kind, weight in self._weights.items():
            simulated, measured = torch.cat([readings[kind].ravel() for readings in played]), self.measured[kind]
            residuals.append(weight * (simulated - measured)[measured.isfinite()])
        return torch.cat(residuals)
