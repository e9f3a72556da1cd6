"""Building and editing USD files: sensors, robots that carry them, and attachments. It needs no Isaac Lab."""
