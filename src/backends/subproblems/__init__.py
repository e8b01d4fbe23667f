"""One stage on a live solver, which is solved again and again as its state and outcome change."""
