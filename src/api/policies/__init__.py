"""Policies as a program sees them: deciding, simulating, saving and loading."""
