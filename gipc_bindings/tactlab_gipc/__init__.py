"""Soft and rigid bodies that never interpenetrate: incremental potential contact on the CPU."""
