"""Checks that a supported Isaac Lab is installed, and starts a simulation with or without a GPU."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

from packaging.version import Version

from tactlab.errors import TactLabError

if TYPE_CHECKING:
    from isaaclab.sim import SimulationCfg, SimulationContext

TESTED = "3.0.0"
"""The version of Isaac Lab that TactLab is tested with."""


def require_isaac_lab() -> None:
    """Raise a clear error unless a supported Isaac Lab is installed."""
    remedy = f"TactLab needs Isaac Lab {TESTED}: use ./tactlab.sh, or install TactLab's `lab` extra."
    if util.find_spec("isaaclab") is None:
        raise TactLabError(f"Isaac Lab is not installed. {remedy}")
    check_version(metadata.version("isaaclab"), remedy)


def check_version(found: str, remedy: str = "") -> None:
    """Raise an error that ends with `remedy` if Isaac Lab's version, `found`, is too old. Warn of a newer one."""
    if Version(found) < Version(TESTED):
        raise TactLabError(f"Isaac Lab {found} is not supported. {remedy}".strip())
    # A source checkout of Isaac Lab 3 numbers its core package on its own, and higher, so that can't be refused.
    if Version(found).release[:2] != Version(TESTED).release[:2]:
        warnings.warn(
            f"TactLab is tested with Isaac Lab {TESTED}, and this is {found}. `tactlab doctor` checks that it works.",
            stacklevel=1,
        )


@contextmanager
def simulation(cfg: "SimulationCfg") -> Iterator["SimulationContext"]:
    """Launch a simulation, and close it afterwards."""
    require_isaac_lab()
    from tactlab.backends.device import checked_device
    from tactlab.backends.warp_runtime import start_warp

    checked_device(cfg.device)
    start_warp()
    with launched(cfg):
        from isaaclab.sim import SimulationContext

        try:
            yield SimulationContext(cfg)
        finally:
            SimulationContext.clear_instance()


@contextmanager
def launched(cfg: Any) -> Iterator[None]:
    """Run the simulator that a simulation's or an environment's config needs.

    Isaac Lab prints the traceback of any error that passes through it, so a user's mistake goes around.
    """
    from isaaclab.app import launch_simulation
    from isaaclab.utils.version import has_kit

    warnings.filterwarnings("ignore", "ovphysx is in CPU-only mode")  # Advice on CUDA drivers that needs no action.
    mistake = None
    with launch_simulation(cfg, {}):
        try:
            yield
        except (TactLabError, OSError) as error:
            if has_kit():  # Closing Kit may end the process, and then the traceback is all that the user sees.
                raise
            mistake = error
    if mistake:
        raise mistake
