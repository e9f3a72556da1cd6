"""Check this installation, and print a block to paste into a bug report.

It lists versions, devices and caches, holds the CUDA kernels against the CPU's, and weighs a pole on each physics.
Without a GPU, the CUDA kernels run on the CPU. The first run compiles them all, which takes some minutes.
The exit status is 1 if a check fails.
"""

import argparse
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

from tactlab.cli._options import add_device_option

PHYSICS = "elastic", "rigid", "soft", "gipc"
PATIENCE = 1800
"""How long one check may take [s]."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab doctor`."""
    add_device_option(parser)
    parser.add_argument(
        "--physics", nargs="*", choices=PHYSICS, default=PHYSICS, metavar="NAME", help="those to step; default: all"
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Run every check, and return a line for each, and `ok` if none has failed."""
    from rich.console import Console

    from tactlab.backends.device import checked_device
    from tactlab.diagnosis import machine

    devices = machine.devices()
    device = str(checked_device(args.device or ("cuda" if len(devices) > 1 else "cpu")))
    checks = {f"{name} cache": outcome for name, outcome in machine.caches().items()}
    scripts = {"kernels": ["tactlab.diagnosis.back_ends", device]}
    if find_spec("isaaclab"):
        scripts |= {f"{name} gel": ["tactlab_tasks.weighing", name, device] for name in args.physics}
    with Console(stderr=True).status("") as status:
        for name, script in scripts.items():
            status.update(f"Checking the {name}")
            checks[name] = _run_apart(script)
    lines = {name: f"{'ok' if passed else 'FAILED'}: {text}" for name, (passed, text) in checks.items()}
    return machine.versions() | devices | lines | {"ok": all(passed for passed, _ in checks.values())}


def _run_apart(script: list[str]) -> tuple[bool, str]:
    """Run a module in a process of its own, so that a crash is a finding too. Return its success and its last line."""
    try:
        done = subprocess.run(
            [sys.executable, "-m", *script], capture_output=True, text=True, errors="replace", timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return False, f"no answer in {PATIENCE} s"
    last = (done.stderr if done.returncode else done.stdout).strip().rpartition("\n")[2]
    return (
        (False, f"{last} (exit status {done.returncode}, from python -m {' '.join(script)})")
        if done.returncode
        else (True, last)
    )
