"""The Balance task: keep a pole upright on the gel, by touch alone."""
