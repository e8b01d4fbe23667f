"""Separation oracles: the distribution that nature picks from an ambiguity set, for given costs."""
