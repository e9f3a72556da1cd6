"""One solver step as a node of torch's autograd graph, and helpers for pose gradients. `autograd.py` uses them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from . import _core

COLUMNS: dict[str, int | slice] = {
    "target": slice(0, 6),
    "wrench": slice(6, 12),
    "youngs_modulus": 12,
    "poisson_ratio": 13,
    "density": 14,
    "friction": 15,
    "dynamic_friction": 16,
    "yield_stress": 17,
    "hardening_modulus": 18,
    "joint_stiffness": 19,
    "joint_damping": 20,
    "joint_target": 21,
}
"""The columns in which the solver returns the gradient with respect to each of a body's inputs."""


class Step(torch.autograd.Function):
    """Links the result of a finished step (positions, contact forces and plastic flow) to its inputs, for autograd.

    The solver already has the inputs' values. `keys` gives the body's index and the quantity of each of `inputs`.
    Nothing reads the plastic flow but the next step, so `flows` only carries its gradient, and its values are zero.
    """

    @staticmethod
    def forward(
        ctx: Any,
        batch: _core.Batch,
        tapes: _core.Tapes,
        keys: Sequence[tuple[int, str]],
        positions: Tensor,
        velocities: Tensor,
        flows: Tensor,
        *inputs: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the positions and contact forces that the solver has computed, and keep its record of the step."""
        ctx.batch, ctx.tapes, ctx.keys = batch, tapes, keys
        positions, _, forces = point_states(batch)
        return positions, forces, torch.zeros_like(flows)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, by_position: Tensor, by_force: Tensor, by_flows: Tensor) -> tuple[Tensor | None, ...]:
        """Turn the gradients of the results into those of the step's inputs, by the adjoint method."""
        by_results = by_position.numpy(), by_force.numpy(), by_flows.numpy()
        by_start, by_start_flows, by_body = _core.pull_back(ctx.batch, ctx.tapes, *by_results)
        by_inputs = (torch.from_numpy(by_body[:, body, COLUMNS[quantity]]) for body, quantity in ctx.keys)
        return None, None, None, *torch.from_numpy(by_start).unbind(1), torch.from_numpy(by_start_flows), *by_inputs


def point_states(batch: _core.Batch) -> list[Tensor]:
    """Return the positions, velocities and contact forces of all the solver's points, each of shape (N, P, 3)."""
    return [torch.from_numpy(part.copy()) for part in np.moveaxis(_core.point_states(batch), 1, 0)]


def variation(values: Tensor) -> Tensor:
    """Return zeros that carry the gradient of `values`. Adding them gives a gradient to what the solver computed."""
    return values - values.detach()


def pose_variation(pose: Tensor) -> Tensor:
    """Express the `variation` of poses, shape (..., 7), as a shift and a small turn in world axes, shape (..., 6)."""
    change, quaternion = variation(pose), pose.detach()[..., 3:]
    vector, scalar = quaternion[..., :3], quaternion[..., 3:]
    turn = scalar * change[..., 3:6] - change[..., 6:] * vector + torch.linalg.cross(vector, change[..., 3:6])
    return torch.cat([change[..., :3], 2 * turn / quaternion.square().sum(-1, keepdim=True)], dim=-1)


def varied_pose(pose: Tensor, shift: Tensor, turn: Tensor) -> Tensor:
    """Give poses the gradients of a shift and a small turn. It is the inverse of `pose_variation`."""
    vector, scalar = pose[..., 3:6], pose[..., 6:]
    turned = [scalar * turn + torch.linalg.cross(turn, vector), -(turn * vector).sum(-1, keepdim=True)]
    return pose + torch.cat([shift, torch.cat(turned, dim=-1) / 2], dim=-1)
