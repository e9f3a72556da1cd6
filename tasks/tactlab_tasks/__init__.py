"""Tactile tasks for Isaac Lab."""
