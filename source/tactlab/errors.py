"""`TactLabError`, which all of TactLab raises for a user's mistake, and a helper for its commonest message."""

from collections.abc import Iterable
from difflib import get_close_matches


class TactLabError(ValueError):
    """Bad input or an impossible configuration. The command line prints it as one line and exits with status 2."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> TactLabError:
    """Make the error for a name that isn't among the choices. It suggests the nearest, and lists them all."""
    choices = list(choices)
    hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name, choices, n=1))
    return TactLabError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(choices)}.")
