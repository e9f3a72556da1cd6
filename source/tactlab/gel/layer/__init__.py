"""The gel as a linear elastic layer on a rigid base: its contact problem, and the solvers of that problem."""
