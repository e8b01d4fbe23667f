"""Solves an instance: `solve` runs a method, and `result` is what the caller gets."""
