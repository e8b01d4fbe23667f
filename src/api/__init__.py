"""Models and results, as Python programs see them."""
