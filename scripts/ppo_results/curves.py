"""Plots the learning curves that PPO's checkpoints hold."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ppo_results.runs import ROWS, Run
from scipy.ndimage import uniform_filter1d

from tactlab.io.atomic_write import atomic_write

STYLES = {
    "touch": {"label": "With touch, seed 1", "color": "tab:blue"},
    "second-seed": {"label": "With touch, seed 2", "color": "tab:cyan", "linestyle": "--"},
    "no-touch": {"label": "Without touch, seed 1", "color": "tab:orange", "linestyle": "-."},
}
WINDOW = 15
"""The iterations that each point averages."""


def plot_curves(runs: list[Run], file: Path) -> None:
    """Draw each run's success rate in training against its steps, with one panel for each row of the table."""
    figure = Figure(figsize=(11, 5), dpi=100, layout="constrained")
    *panels, key = figure.subplots(2, len(ROWS) // 2 + 1, sharey=True).flat
    for panel, (name, row) in zip(panels, ROWS.items(), strict=False):
        panel.set(title=row.task.name.title() + ", hidden" * row.hidden, ylim=(-3, 103))
        panel.grid(alpha=0.3)
        for run in (run for run in runs if run.row.name == name):
            steps, _, ended, succeeded = run.checkpoint.curve.numpy().T
            ended, succeeded = (uniform_filter1d(count, WINDOW) for count in (ended, succeeded))
            panel.plot(steps / 1e3, 100 * succeeded / np.maximum(ended, 1e-9), **STYLES[run.kind])
    key.axis("off")
    key.legend(handles=[key.plot([], [], **style)[0] for style in STYLES.values()], loc="center", frameon=False)
    figure.supxlabel("Thousands of environment steps")
    figure.supylabel("Successes in training [%]")
    with atomic_write(file) as draft:
        figure.savefig(draft, format="png")
