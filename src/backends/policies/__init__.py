"""Policies: what to do in every stage, whatever happens. `evaluate` proves their cost, and `simulate` follows them."""
