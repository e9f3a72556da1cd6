"""What `isaaclab train` runs for a tactile task, and what reads, ships and exports its checkpoints."""
