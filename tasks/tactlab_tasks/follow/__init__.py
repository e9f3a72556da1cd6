"""The Follow task: a UR5 traces the edge of a plate of unknown shape, by its tactile images alone."""
