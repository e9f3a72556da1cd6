"""The checks of `tactlab doctor`."""
