"""The released import path of `tactlab.core.spec`."""

from tactlab.core.spec import SensorSpec, presets

__all__ = ["SensorSpec", "presets"]
