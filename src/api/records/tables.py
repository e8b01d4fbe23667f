"""Writes a CSV file in which text stays text."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from ...backends.formats.files import atomic_write

_RISKY = re.compile(r"'*(?:[\t\r]|\s*[-+=@])")
"""How a formula starts, after any `'`: those get one more, so that every text can be told from the others."""


def _guarded(cell: Any) -> Any:
    if isinstance(cell, str):
        return f"'{cell}" if _RISKY.match(cell) else cell
    return int(cell) if isinstance(cell, bool) else cell


def unguarded(cell: str) -> str:
    """A cell that `write_csv` wrote, as it was given."""
    return cell.removeprefix("'") if _RISKY.match(cell) else cell


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8, with None as an empty cell. Text that a spreadsheet would run as a formula gets a `'` before it."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        try:
            csv.writer(text).writerows(map(_guarded, row) for row in chain([header], rows))
        finally:
            text.detach()
