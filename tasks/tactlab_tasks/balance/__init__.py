"""Balance a pole on the gel, by touch alone."""
