"""The error that stands for a user's mistake."""

from collections.abc import Iterable
from difflib import get_close_matches


class TactLabError(ValueError):
    """Bad input or an impossible configuration. The command line prints it as one line and exits with status 2."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> TactLabError:
    """An error for a name that isn't among the choices, which suggests the nearest and lists them all."""
    choices = list(choices)
    hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name, choices, n=1))
    return TactLabError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(choices)}.")
