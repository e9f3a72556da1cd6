"""Compare each gel physics with a fine GIPC mesh, as a sensor presses on an indenter at 5 N, slides and twists.

The fine mesh takes minutes, so each of its runs is kept in the cache until the solver's code changes.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from comparison import reference_cache, results
from comparison.simulate import INDENTERS, PHYSICS, Readings, simulate


def runs_of(physics: str, indenters: Sequence[str]) -> Iterator[tuple[str, Readings]]:
    """Simulate one physics on each indenter, in a process of its own, since the physics need different engines."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for indenter in indenters:
            print(f"Simulating {physics} on {indenter}...", file=sys.stderr, flush=True)
            yield indenter, pool.submit(simulate, physics, indenter).result()


def reference_runs(indenters: Sequence[str], keep: bool) -> dict[str, Readings]:
    """Return the reference on each indenter. A run is stored as it ends, so an interrupted command resumes."""
    runs = {}
    for indenter in indenters:
        stored, is_current = reference_cache.load(indenter)
        if stored and (is_current or keep):
            runs[indenter] = stored
            if not is_current:
                print(f"The reference on {indenter} was made by earlier code.", file=sys.stderr)
    for indenter, readings in runs_of("reference", [indenter for indenter in indenters if indenter not in runs]):
        reference_cache.store(indenter, readings)
        runs[indenter] = readings
    return runs


def main() -> None:
    """Simulate what the command line asks for, and print a table for each indenter or one JSON object."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physics", nargs="+", choices=PHYSICS, default=[*PHYSICS], help="default: all")
    parser.add_argument("--indenter", nargs="+", choices=INDENTERS, default=[*INDENTERS], help="default: all")
    parser.add_argument("--keep-reference", action="store_true", help="use a stored one even if the code has changed")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="draw physics_INDENTER.png for each into here")
    parser.add_argument("--json", action="store_true", help="end the output with the result as one JSON object")
    args = parser.parse_args()
    indenters = [indenter for indenter in INDENTERS if indenter in args.indenter]
    if args.figures:
        args.figures.mkdir(parents=True, exist_ok=True)

    fine = reference_runs(indenters, args.keep_reference)
    runs = {physics: dict(runs_of(physics, indenters)) for physics in args.physics} | {"reference": fine}
    result = {}
    for indenter in indenters:
        own = {physics: by_indenter[indenter] for physics, by_indenter in runs.items()}
        result[indenter] = {physics: results.summary(readings, fine[indenter]) for physics, readings in own.items()}
        print(f"\n{INDENTERS[indenter]}\n\n{results.table(result[indenter])}")
        if args.figures:
            results.draw(own, args.figures / f"physics_{indenter}.png")
    if args.json:
        print(json.dumps(result.pop("ball", {}) | result))  # The ball's figures are at the top level.


if __name__ == "__main__":
    main()
