"""The gel as a finite-element mesh: building it, adding it to the GIPC solver, and reading a `GelState` from it."""
