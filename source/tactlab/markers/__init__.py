"""Marker models, which compute how the dots on the gel move in the image from the gel's state."""
