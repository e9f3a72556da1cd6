"""The records that pass between stages: the sensor's spec, a batch of sensors, and the state of their gels."""
