"""The GIPC solver beside PhysX. `world.py` has the scheme, and `docs/physics.md` its limits."""
