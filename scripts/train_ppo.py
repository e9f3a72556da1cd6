"""Reproduce the table of results in docs/tasks.md: train each policy with `isaaclab train`, evaluate it, and plot it.

Everything is kept in one folder, so a run that was stopped goes on where it was, and several commands can share the
rows between them. All rows take about six hours of one core.
"""

import argparse
import json
from pathlib import Path

from ppo_results.curves import plot_curves
from ppo_results.runs import ROWS, Run
from ppo_results.table import markdown_table

CURVES = Path(__file__).parents[1] / "docs/images/learning_curves.png"


def main() -> None:
    """Finish the chosen runs, then print the table of all that the folder holds, and plot their learning curves."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--only", choices=["touch", "second-seed", "no-touch"], help="just that run of each row")
    parser.add_argument("--no-gipc", action="store_true", help="leave out the slow evaluations on the GIPC gel")
    parser.add_argument("--folder", type=Path, default=Path("logs/results"), help="default: %(default)s")
    parser.add_argument("--ship", action="store_true", help="replace the shipped policies and the manual's plot")
    parser.add_argument("--json", action="store_true", help="end the output with the results as one JSON object")
    args = parser.parse_args()
    if wrong := [name for name in args.rows if name not in ROWS]:
        parser.error(f"there is no row {wrong[0]!r}; choose from {', '.join(ROWS)}")

    runs = [Run(row, kind, args.folder.resolve()) for row in ROWS.values() for kind in row.kinds]
    for run in runs:
        if run.row.name in (args.rows or ROWS) and args.only in (None, run.kind):
            run.train()
            for physics in ["elastic"] + ["gipc"] * (run.kind == "touch" and not args.no_gipc):
                run.evaluate(physics)
            if args.ship and run.kind != "second-seed":
                run.ship()
    done = [run for run in runs if run.is_trained]
    plot_curves(done, picture := CURVES if args.ship else args.folder / "learning_curves.png")
    print(f"{markdown_table(done)}\nThe learning curves are in {picture}")
    if args.json:
        print(json.dumps({run.folder.name: run.summary() for run in done}))


if __name__ == "__main__":
    main()
