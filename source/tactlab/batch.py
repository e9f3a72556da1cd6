"""The released import path of `tactlab.core.batch`."""

from tactlab.core.batch import Batch, SensorIds

__all__ = ["Batch", "SensorIds"]
