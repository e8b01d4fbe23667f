"""Evaluation of a syntax tree on its data, a column at a time."""
