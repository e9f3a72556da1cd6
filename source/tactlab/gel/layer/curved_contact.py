"""The contact problem of `problem.py` on cells that are scattered in space, in batched torch.

Each row of a batch is one body on one gel, with the K cells nearest to it. Unknowns are forces on cells [N].
"""

import torch
from torch import Tensor

from tactlab.gel.layer.problem import GROSS_SLIP

MAX_SET_CHANGES = 30
"""A cap on how often the pressure solve changes its set of touching cells."""
SHEAR_ITERATIONS = 40
"""The shear solve always takes this many iterations, since a test of convergence would wait for the device."""
SHIFT_ITERATIONS = 2
"""In each of those, how often the body is shifted so that the shear sums to its load."""


def press(
    compliance: Tensor, penetration: Tensor, allowed: Tensor, active: Tensor, facing: Tensor, load: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """Find the normal forces [N], shape (P, K), by the active-set method.

    Also return how much deeper each body sinks [m], and whether its set was still changing at the cap, shape (P,).

    Args:
        compliance: How far each cell sinks under a force on each other [m/N], shape (P, K, K).
        allowed: The cells that may touch. `active` is a guess of those that do.
        facing: Cosine between each cell's normal and the way that the body sinks.
        load: The force along that way [N], shape (P,). None leaves each body where it is.
    """
    diagonal = torch.diag_embed(compliance.diagonal(dim1=1, dim2=2))
    sink = torch.zeros_like(penetration[:, 0])
    for _ in range(MAX_SET_CHANGES):
        system = torch.where(active[:, :, None] & active[:, None], compliance, diagonal)
        given = torch.stack([penetration, facing], dim=-1) * active[..., None]
        forces, per_metre = torch.linalg.solve(system, given).unbind(-1)
        if load is not None:
            sink = (load - (forces * facing).sum(1)) / (per_metre * facing).sum(1).clamp(min=1e-20)
            forces = forces + sink[:, None] * per_metre
        overlap = penetration + sink[:, None] * facing - (compliance @ forces[..., None])[..., 0]
        touching = allowed & torch.where(active, forces > 0, overlap > 1e-9)
        if not (changing := (touching != active).any(1)).any():
            break
        active = touching
    return forces.clamp(min=0), sink, changing


def rub(compliance: Tensor, inward: Tensor, was: Tensor, lead: Tensor, limit: Tensor, total: Tensor | None) -> Tensor:
    """Find the shear forces [N] as vectors in space, shape (P, K, 3), by projected gradients with Nesterov's momentum.

    Args:
        inward: The cells' normals, shape (P, K, 3).
        was: The last step's shear forces.
        lead: How far the body would get ahead of each cell in this step, if the shear stayed as it was [m].
        limit: The most shear that friction lets each cell carry [N], shape (P, K).
        total: The sum that the shear must have, shape (P, 3). None leaves it free.
    """

    def tangent(vectors: Tensor) -> Tensor:
        return vectors - inward * (vectors * inward).sum(-1, keepdim=True)

    limit = limit[..., None]
    touching = (limit > 0).to(limit.dtype)
    largest = (compliance.abs() @ touching * touching).amax(1, keepdim=True).clamp(min=1e-20)
    root = (2 * largest / compliance[:, :1, :1]).sqrt().clamp(min=1)  # The least eigenvalue is about half the diagonal.
    momentum, step = (root - 1) / (root + 1), compliance / largest
    aim = tangent(step @ was + lead / largest)
    axis = torch.nn.functional.normalize((limit * inward).sum(1, keepdim=True), dim=-1)

    def missing(shear: Tensor) -> Tensor:
        assert total is not None
        rest = total[:, None] - shear.sum(1, keepdim=True)
        return tangent(rest - axis * (rest * axis).sum(-1, keepdim=True))

    shear = ahead = was * touching
    for _ in range(SHEAR_ITERATIONS):
        free = ahead - tangent(step @ ahead) + aim
        for _ in range(0 if total is None else SHIFT_ITERATIONS):
            # The body shifts until the cells hold its load. Those that slide answer less.
            held = (limit / free.norm(dim=-1, keepdim=True).clamp(min=1e-15)).clamp(max=1)
            shift = missing(free * held) / held.sum(1, keepdim=True).clamp(min=1e-3)
            free, aim = free + shift, aim + shift
        better = free * (limit / free.norm(dim=-1, keepdim=True).clamp(min=1e-15)).clamp(max=1)
        shear, ahead = better, better + momentum * (better - shear)
    if total is None:
        return shear
    capacity = limit.sum(1, keepdim=True).clamp(min=1e-20)
    slides = total.norm(dim=-1)[:, None, None] >= GROSS_SLIP * capacity
    return torch.where(slides, limit * torch.nn.functional.normalize(tangent(total[:, None]), dim=-1), shear)
