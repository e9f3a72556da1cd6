"""Fitting a gel's material to a recording, by gradients through the GIPC solver."""
