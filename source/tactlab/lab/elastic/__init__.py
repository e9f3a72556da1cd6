"""The elastic gel: a layer that gives under load as part of the dynamics, beside PhysX."""
