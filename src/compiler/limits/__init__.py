"""Imposes limits on means, CVaR and chances on the stage before theirs, so that every method can keep them."""
