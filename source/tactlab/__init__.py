"""GelSight-type tactile sensors for robots in Isaac Lab.

Names are imported on first use, so that the core works without Isaac Lab and the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
