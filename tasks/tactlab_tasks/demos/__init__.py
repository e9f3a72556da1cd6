"""Scripted demonstrations. Each is a module with a `DEMO`, which `runner` plays and films."""
