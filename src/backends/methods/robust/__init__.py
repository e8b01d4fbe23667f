"""Decision rules for models in which nature picks the worst path."""
