"""The dro command."""
