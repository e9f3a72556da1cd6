"""Grasping with tactile hands: synthesis, the shake test, and the Tac-Man controller."""
