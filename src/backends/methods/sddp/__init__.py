"""Stochastic dual dynamic programming (SDDP), and the two-stage methods that are built from its parts."""
