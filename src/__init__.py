"""Staged decisions under ambiguous probabilities."""
