"""Data from files and Python objects."""
