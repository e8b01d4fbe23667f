"""Pieces of the text that people read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice

from ...dsl.errors import counted
from .moves import Record
from .values import Values

MOST_ENTRIES = 12


def figure(value: float | None) -> str:
    return "not proven" if value is None else f"{value:.9g}"


def sizes_text(sizes: Mapping[str, int]) -> str:
    """The size of a program, from its `columns`, `integers`, `rows` and `entries`."""
    columns = f"{counted(sizes['columns'], 'column')} ({sizes['integers']:,} integer)"
    return f"{columns}, {counted(sizes['rows'], 'row')}, {counted(sizes['entries'], 'entry', 'entries')}"


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows with their columns aligned."""
    widths = [min(60, max(map(len, column))) for column in zip(*rows)]
    return [indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]


def outcome_name(indices: Record) -> str:
    return ", ".join(
        f"{name} = {tuple(value) if isinstance(value, list) else value}" for name, value in indices.items()
    )


def entries(families: list[Values]) -> list[str]:
    """Each family's entries; of a large one, the first that are not zero."""
    rows = []
    for family in families:
        shown = family.labelled()
        if len(shown) > 4:
            shown = {label: value for label, value in shown.items() if value}
        rows += [(label, f"{value:.7g}") for label, value in islice(shown.items(), MOST_ENTRIES)]
        if (more := len(shown) - MOST_ENTRIES) > 0:
            rows.append((f"{family.name}[...]", f"{more} more that are not 0; --json has them all"))
        elif zeros := len(family) - len(shown):
            rows.append((f"{family.name}[...]", f"0 in {'the other' if shown else 'all'} {zeros}"))
    return table(rows)
