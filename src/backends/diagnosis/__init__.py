"""Finds why a model is infeasible or unbounded, in terms of what was written."""
