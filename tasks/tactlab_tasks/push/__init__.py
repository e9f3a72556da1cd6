"""The Push task: slide a cube to a target with one sensor."""
