"""Restates a model in units that suit it, so that a solver's tolerances mean the same for every model."""

from .choosing import choose_units
from .families import Units
from .restating import in_units

__all__ = ["Units", "choose_units", "in_units"]
