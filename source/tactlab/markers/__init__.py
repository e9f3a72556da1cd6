"""Marker models: from the gel's state to the motion of its dots."""
