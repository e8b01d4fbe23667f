"""Grounding: a syntax tree and its data become a `Problem`, by operations on whole columns."""

from .declarations import SIZE_LIMIT, Inputs
from .model import ground
from .symbols import MissingDataError

__all__ = ["SIZE_LIMIT", "Inputs", "MissingDataError", "ground"]
