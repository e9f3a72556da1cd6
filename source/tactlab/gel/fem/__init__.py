"""The gel as a solid of tetrahedra: its mesh, its place in the GIPC solver, and the state that its vertices give."""
