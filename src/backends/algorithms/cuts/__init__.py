"""Cutting-plane methods, and the stage solver and cut pool that they share with `search`."""
