"""File formats of other tools."""

from .files import atomic_write
from .programs import write_program

__all__ = ["atomic_write", "write_program"]
