"""Push a cube to a target with one sensor."""
