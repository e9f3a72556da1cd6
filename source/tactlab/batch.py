"""Re-exports `tactlab.core.batch` under the import path that earlier programs use."""

from tactlab.core.batch import Batch, SensorIds

__all__ = ["Batch", "SensorIds"]
