"""Solvers, algorithms and file formats."""
