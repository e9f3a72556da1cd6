"""The scripted demos of `tactlab demo`. Each is a module with a `DEMO`, which `runner` plays and films."""
