"""Data from files and Python objects."""

from .nested import flatten_nested
from .records import Entries
from .sources import Source
from .supplied import Supplied
from .text import read_text

__all__ = ["Entries", "Source", "Supplied", "flatten_nested", "read_text"]
