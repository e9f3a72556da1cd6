"""Meshes and images as penetration maps."""
