"""Fitting a sensor's optics and markers to frames from a real one, for `tactlab calibrate`, `fots` and `convert`."""
