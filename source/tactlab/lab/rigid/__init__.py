"""The rigid gel: PhysX computes the contact of a rigid pad, and a gel model gives it an imprint."""
