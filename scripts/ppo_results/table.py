"""Lays out the results of PPO's runs as the Markdown table of docs/tasks.md."""

from ppo_results.runs import ROWS, Run

HEADINGS = "Task", "Steps", "Minutes", "With touch", "Second seed", "Without touch", "On GIPC, of 20"


def markdown_table(runs: list[Run]) -> str:
    """Return a line for each row that has a trained run with touch. What hasn't been run is left empty."""
    summaries = {(run.row.name, run.kind): run.summary() for run in runs}
    lines = [f"| {' | '.join(HEADINGS)} |", "|---" * len(HEADINGS) + "|"]
    for name, row in ROWS.items():
        if first := summaries.get((name, "touch")):
            others = [summaries.get((name, kind), {}).get("elastic", "") for kind in ("second-seed", "no-touch")]
            title = row.task.name.title() + ", hidden" * row.hidden
            cost = f"{first['steps']:,}", f"{first['minutes']:.0f}"
            cells = title, *cost, first.get("elastic", ""), *others, first.get("gipc", "")
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)
