"""LP and MIP solvers behind one interface."""
