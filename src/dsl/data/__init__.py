"""Data from files and Python objects."""

from .nested import flatten_nested
from .records import Entries
from .supplied import Source, Supplied
from .text import read_text

__all__ = ["Entries", "Source", "Supplied", "flatten_nested", "read_text"]
