"""From real frames to a sensor folder."""
