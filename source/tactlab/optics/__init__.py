"""Optics models, which render the camera's image from the gel's height map."""
