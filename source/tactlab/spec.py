"""Re-exports `tactlab.core.spec` under the import path that earlier programs use."""

from tactlab.core.spec import SensorSpec, presets

__all__ = ["SensorSpec", "presets"]
