"""The small convolutional classifier that `grasp_stability.py` and `sort_parts.py` train."""

import torch
from rich.progress import track
from torch import Tensor, nn

BATCH = 64


def train(images: Tensor, labels: Tensor, classes: int, steps: int, seed: int = 0, mirror: bool = False) -> nn.Module:
    """Train a classifier on images of shape (N, channels, H, W). `mirror` augments them with half turns."""
    torch.manual_seed(seed)
    layers: list[nn.Module] = []
    for before, after, stride in ((images.shape[1], 16, 2), (16, 32, 2), (32, 48, 2), (48, 64, 2)):
        layers += [nn.Conv2d(before, after, 3 if layers else 5, stride, 1), nn.BatchNorm2d(after), nn.ReLU()]
    network = nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(64, classes))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
    for step in track(range(steps), f"Training on {len(images)} touches", transient=True):
        chosen = torch.randint(len(images), (BATCH,))
        batch = images[chosen].flip(2, 3) if mirror and step % 2 else images[chosen]
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(batch), labels[chosen]).backward()
        optimiser.step()
        schedule.step()
    return network.eval()


@torch.no_grad()
def predict(network: nn.Module, images: Tensor) -> Tensor:
    """Return the most likely class of each image, shape (N,)."""
    return torch.cat([network(part).argmax(1) for part in images.split(256)])
