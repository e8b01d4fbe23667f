"""Turns text into a syntax tree, or into errors that say what to write."""
