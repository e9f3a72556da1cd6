"""Plots the learning curves that PPO's checkpoints hold."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ppo_results.runs import ROWS, Run
from scipy.ndimage import uniform_filter1d

from tactlab.io.atomic_write import atomic_write
from tactlab_tasks.learning.checkpoint import Checkpoint

STYLES = {
    "touch": {"label": "With touch, seed 1", "color": "tab:blue"},
    "second-seed": {"label": "With touch, seed 2", "color": "tab:cyan", "linestyle": "--"},
    "no-touch": {"label": "Without touch, seed 1", "color": "tab:orange", "linestyle": "-."},
}
WINDOW = 15
"""The iterations that each point averages."""


def plot_curves(runs: list[Run], file: Path) -> None:
    """Draw each run's success rate in training against its steps, with one panel for each row of the table.

    The shipped policy's curve stands in for a run that is missing.
    """
    figure = Figure(figsize=(11, 5), dpi=100, layout="constrained")
    panels = figure.subplots(2, (len(ROWS) + 1) // 2, sharey=True).flat
    lines = {}
    for panel, (name, row) in zip(panels, ROWS.items(), strict=False):
        panel.set(title=row.task.name.title() + ", hidden" * row.hidden, ylim=(-3, 103))
        panel.grid(alpha=0.3)
        files = {kind: row.task.shipped_policy(kind == "touch", row.hidden) for kind in ("touch", "no-touch")}
        shipped = {
            kind: Checkpoint.read(file) for kind, file in files.items() if file.suffix == ".pt" and file.exists()
        }
        for kind, checkpoint in (shipped | {run.kind: run.checkpoint for run in runs if run.row.name == name}).items():
            steps, _, ended, succeeded = checkpoint.curve.numpy().T
            ended, succeeded = (uniform_filter1d(count, WINDOW) for count in (ended, succeeded))
            (lines[kind],) = panel.plot(steps / 1e3, 100 * succeeded / np.maximum(ended, 1e-9), **STYLES[kind])
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=len(lines), frameon=False)
    figure.supxlabel("Thousands of environment steps")
    figure.supylabel("Successes in training [%]")
    with atomic_write(file) as draft:
        figure.savefig(draft, format="png")
