"""The Lift task: carry a cube of unknown mass and friction to a target, with no more grip than it needs."""
