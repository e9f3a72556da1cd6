"""Measure TactLab's speed or accuracy beside a peer (another package for the same job). Use an idle machine.

`ratios` in the result are our speed over the peer's.
"""

import argparse
import importlib
import json
import platform
from typing import Any

from rich.pretty import pprint

PARTS = {
    "optics": ["optics", "lights"],
    "cuda": ["cuda"],
    "sensor": ["sensor_overhead", "scaling"],
    "elastic": ["elastic", "flat_face"],
    "realism": ["realism"],
    "markers": ["markers"],
    "shapes": ["shapes"],
    "gipc": ["gipc", "peg", "cable"],
    "gradients": ["adjoint", "motion_cost", "identification"],
    "motions": ["motions"],
    "hand": ["hand"],
    "coupling": ["gipc_overhead"],
}


def main() -> None:
    """Run the modules of `benchmarks/` that make up the named benchmark, and print their merged results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=PARTS)
    parser.add_argument("--json", action="store_true", help="end the output with the result as one JSON object")
    args = parser.parse_args()
    result: dict[str, Any] = {"ratios": {}, "machine": platform.machine()}
    for part in PARTS[args.name]:
        figures = importlib.import_module(f"benchmarks.{part}").run()
        result["ratios"] |= figures.pop("ratios", {})
        result |= figures
    if args.json:
        print(json.dumps(result))
    else:
        pprint(result)


if __name__ == "__main__":
    main()
