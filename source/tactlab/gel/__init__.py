"""Gel models: from what presses on the gel to its surface and traction."""
