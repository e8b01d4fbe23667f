"""Ambiguity sets, each described once for separation and for duality."""
