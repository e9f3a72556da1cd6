"""GelSight-type tactile sensors for robots in Isaac Lab."""
