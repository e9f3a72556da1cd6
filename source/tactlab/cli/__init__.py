"""The `tactlab` command: simulate, calibrate and record tactile sensors for robots in Isaac Lab."""

import argparse
import errno
import importlib
import json
import pkgutil
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from tactlab import __version__
from tactlab.cli._interrupts import reliable_interrupts
from tactlab.errors import TactLabError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parser() -> _Parser:
    """Build the parser. Each public module here is a command, with `add_arguments(parser)` and `run(args)`.

    The module's docstring is the command's help, and `run` returns the result to print.
    """
    parser = _Parser(prog="tactlab", description=__doc__)
    parser.add_argument("--version", action="version", version=f"tactlab {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name in sorted(found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")):
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=(module.__doc__ or "").split("\n")[0], description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="end the output with the result as one JSON object")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a `tactlab` command line, print its result, and return the exit status: 0, or 2 for a user's mistake.

    `argv` defaults to the process's own arguments. A failed check of `doctor` gives 1 and Ctrl-C 130, and a line that
    can't be parsed raises `SystemExit`.
    """
    name = "tactlab"
    try:
        with reliable_interrupts():
            parser = _parser()
            args = parser.parse_args(argv)
            if args.command is None:
                parser.print_help()
                return 0
            name += f" {args.command}"
            result = args.run(args)
    except KeyboardInterrupt:
        print(f"{name}: interrupted.", file=sys.stderr)
        return 130
    except (TactLabError, OSError, MemoryError, RuntimeError) as error:
        if (reason := _reason(error)) is None:
            raise
        print(f"{name}: {' '.join(reason.split())}", file=sys.stderr)
        return 2
    lines = [json.dumps(result)] if args.json else [f"{key}: {_readable(value)}" for key, value in result.items()]
    print("\n".join(lines), flush=True)
    return 1 if result.get("ok") is False else 0


def _reason(error: Exception) -> str | None:
    """What to tell the user of an error, or None if it is a bug."""
    if isinstance(error, MemoryError) or re.search("can't allocate memory|out of memory", str(error)):
        asked = re.search(r"allocate [\d.]+ \w+", str(error))
        return f"Out of memory{f': it tried to {asked[0]}' if asked else ''}. Ask for less at once."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full ({error.strerror}). Finished files are kept: make room, and run the command again."
    return None if isinstance(error, RuntimeError) else str(error)


def _readable(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_readable, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
