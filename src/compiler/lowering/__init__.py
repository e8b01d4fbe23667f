"""Passes that turn the blocks of a stage into linear rows."""
