"""Methods for robust models, in which nature picks the worst path: `vertices`, `affine`, `ccg` and `rules`."""
