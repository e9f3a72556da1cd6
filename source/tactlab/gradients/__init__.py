"""Images, markers and forces that torch can differentiate."""
