"""TactLab inside Isaac Lab: `TactileSensor`, its observation terms, and one folder for each physics of the gel."""
