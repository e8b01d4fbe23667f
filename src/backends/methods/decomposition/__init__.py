"""Decomposition of two-stage integer programs by outcome: the L-shaped method, and dual decomposition."""
