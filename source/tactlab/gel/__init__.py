"""Gel models, which compute the gel's deformation and traction from the objects that press on it."""
