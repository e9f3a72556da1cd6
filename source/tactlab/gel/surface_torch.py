"""The height map at the camera's resolution, in torch, for gradients. Maps have shape (N, H, W) [m]."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

Taps = tuple[np.ndarray, np.ndarray]
NO_TAPS = np.empty(0, np.float32), np.empty(0, np.float32)


class DetailTaps(NamedTuple):
    """The two blurs of the detail that an object adds to the coarse surface."""

    rim: Taps
    """Stands for the gel's response within a cell, which draws the face in beside an edge. It may be `NO_TAPS`."""
    softening: Taps
    valley: float
    """The rim's blur is lowered by this much [m], since the gel sinks into valleys as shallow as that."""


def add_detail(imprint: Tensor, relaxed: Tensor, spline: tuple[Tensor, Tensor], taps: DetailTaps) -> Tensor:
    """Upsample the coarse surface `relaxed`, and push it further in wherever the penetration `imprint` is deeper."""
    base = spline[0] @ relaxed @ spline[1].T
    excess = (imprint - base).clamp(min=0)
    if len(taps.rim[0]):
        excess = excess.maximum(blur(excess, taps.rim) - taps.valley)
    return base + blur(excess, taps.softening)


def pyramid(imprint: Tensor, contact_share: float, levels: list[Taps], softening: Taps) -> Tensor:
    """Blur the penetration `imprint` by each level in turn, and put its deepest part back each time, as Taxim does."""
    height = imprint = imprint.clamp(min=0)
    contact = imprint > contact_share * imprint.amax((1, 2), keepdim=True)
    for taps in levels:
        height = torch.where(contact, imprint, blur(height, taps))
    return blur(height, softening)


def blur(image: Tensor, taps: Taps) -> Tensor:
    """Filter images with weights along x and along y, repeating their border."""
    along, down = (_on_device(row.tobytes(), image.device).to(image.dtype) for row in taps)
    padded = functional.pad(image[:, None], [len(along) // 2] * 2 + [len(down) // 2] * 2, mode="replicate")
    return functional.conv2d(functional.conv2d(padded, down.view(1, 1, -1, 1)), along.view(1, 1, 1, -1))[:, 0]


@lru_cache(maxsize=64)
def _on_device(taps: bytes, device: torch.device) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(np.frombuffer(taps, np.float32), device=device)
