"""Affine decision rules, and the method `rules`, which takes the better of those and of `ccg`."""
