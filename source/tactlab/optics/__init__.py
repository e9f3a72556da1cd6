"""Optics: from the gel's surface to the camera's image."""
