"""Passes that turn followers, piecewise terms, products and disjunctions into linear rows."""
