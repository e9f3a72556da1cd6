"""GelSight-type tactile sensors for robots in Isaac Lab.

Names are imported on first use, so that the core works without Isaac Lab and the command line starts quickly.
"""

from importlib import metadata

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

try:
    __version__ = metadata.version("tactlab")  # As `pyproject.toml` sets it.
except metadata.PackageNotFoundError:  # Isaac Sim's extension manager can import a checkout that isn't installed.
    __version__ = "0+unknown"
