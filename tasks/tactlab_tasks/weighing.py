"""A script for `tactlab doctor`: it stands Balance's pole on one physics' gel, and prints what the gel reads."""

import sys

import torch

from tactlab_tasks.task import Task

STEPS, TOLERANCE = 6, 0.25
"""The pole stays up for that many steps, and is then still settling by up to that share of its weight."""


def main(physics: str, device: str) -> None:
    """Print the reading, or exit with it if it isn't the pole's weight."""
    from tactlab_tasks.cfg import GRAVITY

    task = Task("balance")
    with task.launch(task.configure(1, 0, physics, device=device)) as env:
        env.reset(0)
        for _ in range(STEPS):
            observations, *_ = env.step(torch.zeros_like(env.actions))
        force, weight = env.sensors[0].data.normal_force.item(), GRAVITY * env.object.data.body_mass.torch.item()
        is_right = abs(force / weight - 1) < TOLERANCE and bool(observations["policy"].isfinite().all())
    line = f"a weight of {weight:.2f} N reads {force:.2f} N on {device}"
    if not is_right:
        sys.exit(line)
    print(line)


if __name__ == "__main__":
    main(*sys.argv[1:])
