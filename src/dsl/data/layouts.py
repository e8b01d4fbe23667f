"""A table named after a parameter, long or wide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import DataError, Diagnostic, counted
from ..members import Column, Domain, column_of
from .keys import Part, parts_of, split_tuple
from .records import Records, Warn
from .spelling import is_date, is_numeric, loose_name, resembles, shown
from .table import Table


def param_records(table: Table, name: str, domain: Domain, warn: Warn) -> Records:
    parts = parts_of(domain)
    if not table.cells.size:
        raise DataError(f"the table for `{name}` is empty", table.origin)
    if not parts:
        return _scalar(table, name)
    table.check_lengths(table.width)
    return _Layout(table, name, parts, warn).records()


def long_records(table: Table, parts: Sequence[Part], start: int, column: int) -> Records:
    """Keys in the leading columns and values in `column`, from row `start` on."""
    values, present = table.values(slice(start, None), slice(column, column + 1))

    def place(record: int, part: int | None) -> str:
        return table.place(start + record, column if part is None else part)

    return Records(_row_keys(table, parts, start), values, present, table.origin, place)


def is_row_counter(table: Table) -> bool:
    """Whether the first column only numbers the rows, under no heading, as pandas and R write it."""
    if table.width < 2 or table.height < 2 or table.cells[0, 0] not in ("", "Unnamed: 0"):
        return False
    written = [str(cell).removesuffix(".0") for cell in table.cells[1:, 0]]
    return written[0] in ("0", "1") and written == [str(int(written[0]) + i) for i in range(len(written))]


class _Layout:
    """Tells by the first row whether a table is long or wide, and whether it has a header."""

    def __init__(self, table: Table, name: str, parts: list[Part], warn: Warn) -> None:
        self.table, self.name, self.parts, self.warn = table, name, parts, warn
        self.first: list[Any] = table.cells[0].tolist()
        self.arity = len(parts)

    def records(self) -> Records:
        table, last = self.table, self.parts[-1].axis.arity
        if last > 1 and any(self._is_tuple(cell, last) for cell in self.first[self.arity - last :][:1]):
            return self._wide(self.arity - last)
        if table.width > self.arity + 1 and self._has_row_counter():
            return _Layout(table.take(columns=slice(1, None)), self.name, self.parts, self.warn).records()
        if self._is_wide():
            return self._wide(self.arity - 1)
        start = int(self._has_long_header())
        column = self._value_column(start)
        if start:
            self._check_order(self.arity)
        return long_records(table, self.parts, start, column)

    def _has_row_counter(self) -> bool:
        """Row numbers push the last key column to where a wide table has its first member."""
        return is_row_counter(self.table) and not self.parts[-1].admits(self.first[self.arity - 1])

    def _is_tuple(self, cell: Any, size: int) -> bool:
        pieces = split_tuple(cell) if isinstance(cell, str) else []
        return len(pieces) == size and all(part.admits(piece) for part, piece in zip(self.parts[-size:], pieces))

    def _is_wide(self) -> bool:
        last, headings = self.parts[-1], self.first[self.arity - 1 :]
        if not headings:
            return False
        if self.arity == 1:
            return self._is_one_wide_row()
        if self._starts_with_key():
            return False
        if is_numeric(headings[0]) or is_date(headings[0]):
            return True
        if len(headings) == 2 and all(map(last.admits, self.table.cells[1:20, self.arity - 1])):
            return last.holds(headings[1]) and headings[1] not in (self.name, "value", "0", 0)
        return any(map(last.holds, headings))

    def _is_one_wide_row(self) -> bool:
        """With one index, a wide table is a row of members above a row of values."""
        table, part = self.table, self.parts[0]
        if table.height != 2 or not part.admits(self.first[0]):
            return False
        if table.width != 2 or table.headed:
            return True
        if not part.holds(self.first[1]) or self.first[0] == self.first[1]:
            return False
        if part.holds(table.cells[1, 0]) and part.holds(self.first[0]):
            message = f"this row may be an entry of `{self.name}`, or the members that head a wide table"
            raise DataError(
                message, table.place(0), hint=f"write one entry a row, under a header such as `key,{self.name}`"
            )
        return True

    def _starts_with_key(self) -> bool:
        """Whether the first row starts as a row of data does. A heading may be spelt like a member."""
        corner, part = self.first[0], self.parts[0]
        if self.table.headed or corner == "":
            return False
        if is_numeric(corner):
            return True
        if not part.holds(corner):
            return False
        below = self.table.cells[1, -1] if self.table.height > 1 else ""
        heads_numbers = self.first[-1] != "" and not is_numeric(self.first[-1]) and is_numeric(below)
        return not (heads_numbers and corner in self.table.cells[1:, 0].tolist())

    def _has_long_header(self) -> bool:
        """A row that ends in a number is an entry, if perhaps a misspelt one, unless its other cells are headings."""
        if self._starts_with_key():
            return False
        is_named = self.table.headed or self.first[0] == "" or resembles(self.first[0], self.parts[0].axis.text)
        has_no_key = self.arity > 1 and not any(part.admits(cell) for part, cell in zip(self.parts, self.first))
        return is_named or has_no_key or not is_numeric(self.first[min(self.arity, len(self.first) - 1)])

    def _value_column(self, start: int) -> int:
        """The column after the keys; among several, the one named after the parameter, or the only one of numbers."""
        table, spare = self.table, range(self.arity, self.table.width)
        if len(spare) == 1:
            return self.arity
        if start and spare:
            for wanted in (self.name, "value"):
                if len(named := [i for i in spare if _is_name(self.first[i], wanted)]) == 1:
                    return named[0]
            if [i for i in spare if any(map(is_numeric, table.cells[1:, i]))] == [self.arity]:
                return self.arity
        raise self._no_layout()

    def _no_layout(self) -> DataError:
        sets = ", ".join(part.axis.text for i, part in enumerate(self.parts) if self._starts_axis(i))
        return DataError(
            f"a table of {counted(self.table.width, 'column')} with this first row does not fit `{self.name}[{sets}]`",
            self.table.place(0),
            notes=[
                f"the row reads: {shown(' | '.join(map(str, self.first)))}",
                f"a long table has {counted(self.arity, 'key column')}, then the value",
                f"a wide table has {counted(self.arity - 1, 'key column')}, then columns headed by the members of "
                f"`{self.parts[-1].axis.text}`",
            ],
            hint="separate cells by commas, semicolons or tabs" if self.table.width == 1 else None,
        )

    def _starts_axis(self, position: int) -> bool:
        return position == 0 or self.parts[position].axis is not self.parts[position - 1].axis

    def _wide(self, lead: int) -> Records:
        table = self.table
        if "" in self.first[lead:]:
            column = self.first.index("", lead)
            message = f"this column needs a member of `{self.parts[-1].axis.text}` as its heading"
            raise DataError(message, table.place(0, column))
        self._check_order(lead)
        width, height = table.width - lead, table.height - 1
        keys = [np.repeat(column, width) for column in _row_keys(table, self.parts[:lead], 1)]
        keys += [np.tile(column, height) for column in self._heading_keys(lead)]
        body = table if lead == self.arity - 1 else table.take(slice(1, None))  # `1,2` as a heading is no decimal
        values, present = body.values(slice(body.height - height, None), slice(lead, None))

        def place(record: int, part: int | None) -> str:
            row, column = divmod(record, width)
            if part is None:
                return table.place(row + 1, lead + column)
            return table.place(row + 1, part) if part < lead else table.place(0, lead + column)

        return Records(keys, values, present, table.origin, place)

    def _heading_keys(self, lead: int) -> list[Column]:
        table, parts = self.table, self.parts[lead:]
        if len(parts) == 1:
            return [parts[0].members(table.cells[0, lead:], table.members(slice(0, 1), slice(lead, None)))]
        tuples = [split_tuple(str(cell)) for cell in self.first[lead:]]
        for column, pieces in enumerate(tuples, lead):
            if len(pieces) != len(parts):
                message = f"`{shown(self.first[column])}` is not a member of `{parts[0].axis.text}`"
                raise DataError(message, table.place(0, column))
        return [part.members(column_of(pieces)) for part, pieces in zip(parts, zip(*tuples))]

    def _check_order(self, count: int) -> None:
        """Speak up where a key column's heading names something else. If its first key is wrong too, that is why."""
        for column, (heading, part) in enumerate(zip(self.first[:count], self.parts)):
            others = [other.axis.text for other in self.parts if other.axis.text.isidentifier()]
            named = [f"`{text}`" for text in others if resembles(heading, text)]
            if not named and count == self.arity and self._names_values(heading):
                named = [] if any(map(self._names_values, self.first[count:])) else ["the values"]
            if named and f"`{part.axis.text}`" not in named:
                message = f"the column headed `{shown(heading)}` is read as `{part.axis.text}`, not as {named[0]}"
                hint = f"columns are taken in the order of the indices of `{self.name}`, with the values last"
                place = self.table.place(0, column)
                if not all(map(part.admits, _row_keys(self.table, self.parts[:count], 1)[column][:1])):
                    raise DataError(message, place, hint=hint)
                self.warn(Diagnostic("warning", message, place, hint=hint))
                return

    def _names_values(self, heading: Any) -> bool:
        return _is_name(heading, self.name) or _is_name(heading, "value")


def _row_keys(table: Table, parts: Sequence[Part], start: int) -> list[Column]:
    body = slice(start, None)
    return [part.members(table.cells[body, i], table.members(body, slice(i, i + 1))) for i, part in enumerate(parts)]


def _is_name(heading: Any, name: str) -> bool:
    return loose_name(str(heading)) == loose_name(name)


def _scalar(table: Table, name: str) -> Records:
    """One value: alone, under a heading or a title, or after the parameter's name."""
    named = [column for column, cell in enumerate(table.cells[-2:-1].ravel()) if _is_name(cell, name)]
    is_plain = len(named) == 1 and (table.width == 1 or is_numeric(table.cells[-1, named[0]]))
    if is_plain and not any(map(is_numeric, table.cells[:-1].ravel())):
        table = table.take(slice(-2, None))
        table.check_lengths()
        table = table.take(columns=np.array(named))
    is_labelled = table.cells.size == 2 and not is_numeric(table.cells[0, 0])
    if is_labelled and table.width == 2:
        is_labelled = _is_name(table.cells[0, 0], name)
    if table.cells.size != 1 and not is_labelled:
        size = f"{counted(table.height, 'row')} and {counted(table.width, 'column')}"
        hint = "write just the value, with a point before any decimals, or give the parameter index sets"
        raise DataError(f"`{name}` is a single value, but its table has {size}", table.place(0), hint=hint)
    return long_records(table, [], table.height - 1, table.width - 1)
