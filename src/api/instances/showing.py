"""A set or a parameter as the model understood it."""

from __future__ import annotations

from math import isfinite
from typing import Any

from ...dsl.errors import UsageError, did_you_mean, visible
from ...dsl.members import plain, quoted
from .instance import Instance


def understood(model: Instance, name: str, attitude: str | None) -> dict[str, list[list[Any]]]:
    """For each declaration of `name`, its rows: a member's parts, or a key's parts and then the value."""
    data = model.compile(attitude, None, "hull").data
    tables = {}
    for label, datum in data.items():
        if datum.name == name:
            rows: list[list[Any]] = [list(key) for key in datum.members.keys()]
            for row, value in zip(rows, [] if datum.values is None else datum.values.tolist()):
                row.append(plain(value) if isinstance(value, str) or isfinite(value) else str(value))
            tables[label.replace("@", " in stage ")] = rows
    if not tables:
        hint = did_you_mean(name, [datum.name for datum in data.values()])
        raise UsageError(f"the model has no set or parameter `{name}` with a value", "--show", hint=hint)
    return tables


def as_text(tables: dict[str, list[list[Any]]]) -> str:
    """Each table under its name, in columns. Strings have quotes, which tells them from numbers."""
    lines = []
    for label, rows in tables.items():
        cells = [[visible(quoted(cell)) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines += [label, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)]
    return "\n".join(lines)
