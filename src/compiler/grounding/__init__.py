"""Grounding: a syntax tree and its data become a `PolicyGraph`, by operations on whole columns."""

from ...dsl.limits import SIZE_LIMIT
from .declarations import Inputs
from .model import ground
from .symbols import MissingDataError

__all__ = ["SIZE_LIMIT", "Inputs", "MissingDataError", "ground"]
