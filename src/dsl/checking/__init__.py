"""Finds what is wrong with a syntax tree, before any data is read."""
