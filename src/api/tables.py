"""Writes a CSV file in which text stays text."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from ..backends.formats.files import atomic_write

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _safe(cell: Any) -> Any:
    is_risky = isinstance(cell, str) and (cell.startswith(_STARTS_A_FORMULA) or cell.lstrip().startswith("="))
    return f"'{cell}" if is_risky else int(cell) if isinstance(cell, bool) else cell


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8, with None as an empty cell. Text that a spreadsheet would run as a formula gets a `'` before it."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        try:
            csv.writer(text).writerows(map(_safe, row) for row in chain([header], rows))
        finally:
            text.detach()
