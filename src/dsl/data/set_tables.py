"""A table named after a set: one member a row, and perhaps columns of parameters beside it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..errors import DataError, Diagnostic, counted
from ..members import Column, Domain, Members, column_of, spelt
from .keys import parts_of
from .layouts import is_row_counter, long_records
from .records import ONLY_DATA, Records, Warn, checked_members
from .spelling import is_code, is_numeric, is_stray, loose_name, resembles, shown
from .table import Table

_USUAL_HEADINGS = {"id", "name", "member", "members", "key", "label", "code", "index", "value", "date", "time"}
_USUAL_PAIRS = {("from", "to"), ("tail", "head"), ("source", "target"), ("origin", "destination"), ("start", "end")}


class SetTable:
    """Finds the header, if there is one, and the columns of `params`, which are indexed by just this set."""

    def __init__(self, table: Table, name: str, params: Sequence[str], warn: Warn) -> None:
        self.name = name
        self.params = params
        self.warn = warn
        self.table = self._from_header(table)
        self.start = int(self.table.height > 0 and self._has_header())
        self.headings = [str(cell) for cell in self.table.cells[0]] if self.start else []
        if self.start and is_row_counter(self.table) and not self._columns_of(self.params, 1, 2):
            self.table, self.headings = self.table.take(columns=slice(1, None)), self.headings[1:]

    def members(self, arity: int) -> Members:
        table = self._checked(arity)
        body = slice(self.start, None)
        empty = table.cells[body, :arity] == ""
        if empty.any():
            row, column = divmod(int(empty.argmax()), arity)
            place = table.place(row + self.start, column)
            raise DataError(f"a member of `{self.name}` is empty here", place, hint=ONLY_DATA)
        columns = [self._as_typed(body, i) for i in range(arity)]
        if not table.headed:
            self._check_header(arity)
            self._check_second_table()
        self._check_strays(columns[0])
        return checked_members(Members(columns), self.name, self.place)

    def _as_typed(self, rows: slice, column: int) -> Column:
        """A column of members. If one of them is a code such as `007`, all keep their spelling."""
        cells = self.table.cells[rows, column].tolist()
        if any(map(is_code, cells)):
            numbers = [cell for cell in cells if is_numeric(cell)]
            has_groups = self.table.notation.point != "decimal" and any("." in str(cell) for cell in numbers)
            if not has_groups and all(spelt(cell) >= 0 for cell in numbers):
                return column_of(cells)
        return self.table.members(rows, slice(column, column + 1))

    def _check_second_table(self) -> None:
        """Speak up where rows go on after a gap, unless gaps part all the rows."""
        rows = self.table.rows[self.start :]
        gaps = (rows[1:] - rows[:-1] > 1).nonzero()[0]
        if len(gaps) and len(gaps) < len(rows) - 1 and gaps[0] < len(rows) - 2:
            row = self.start + int(gaps[0]) + 1
            message = f"`{shown(self.table.cells[row, 0])}` and the rows below it are taken as members of `{self.name}`"
            self._warn(message, row, 0, "remove the empty row above, or give a second table a file or sheet of its own")

    def place(self, position: int) -> str:
        return self.table.place(position + self.start)

    def column(self, param: str) -> int | None:
        """The column that a parameter heads. An exact heading goes before one in other letter case."""
        found = [i for i, heading in enumerate(self.headings) if heading == param and i]
        found = found or [i for i in self._columns_of([param], 1, None) if self.headings[i] not in self.params]
        if len(found) > 1:
            raise DataError(f"two columns are headed `{param}`", self.table.place(0, found[1]))
        return found[0] if found else None

    def records(self, param: str, column: int, domain: Domain) -> Records:
        parts = parts_of(domain)
        self._checked(len(parts)).check_lengths(column + 1)
        return long_records(self.table, parts, self.start, column)

    def _columns_of(self, params: Sequence[str], start: int, stop: int | None) -> list[int]:
        names = set(map(loose_name, params))
        return [i for i, heading in enumerate(self.headings[start:stop], start) if loose_name(heading) in names]

    def _is_heading(self, cell: object) -> bool:
        word = loose_name(str(cell))
        return word in _USUAL_HEADINGS or resembles(cell, self.name) or word in map(loose_name, self.params)

    def _from_header(self, table: Table) -> Table:
        """Drop the lines above the header that are as wide as the table: any title over a single column is."""
        if table.headed or table.height < 2 or resembles(table.cells[0, 0], self.name):
            return table
        cells = table.cells[:, 0]
        for row in range(1, min(table.height, 6)):
            if any(map(is_numeric, table.cells[row - 1 : row + 1].ravel())):
                break
            is_set_off = table.rows[row] > table.rows[row - 1] + 1 and not self._is_heading(cells[0])
            heads_numbers = row + 1 < table.height and is_numeric(cells[row + 1])
            is_named = resembles(cells[row], self.name) and (table.width > 1 or " " in cells[0] or is_set_off)
            is_named |= tuple(loose_name(str(cell)) for cell in table.cells[row, :2]) == ("from", "to")
            if is_named or (is_set_off and (heads_numbers or self._is_heading(cells[row]))):
                return table.take(slice(row, None))
        return table

    def _has_header(self) -> bool:
        """The first row is a header unless it is plainly like the others."""
        first, below = self.table.cells[0], self.table.cells[1:50]
        if self.table.headed or first[0] == "":
            return True
        if is_numeric(first[0]):
            return False
        if any(map(self._is_heading, first)) or self._heads_numbers():
            return True
        return not (any(map(is_numeric, first)) or (len(below) and _shape(first[0]) == _shape(below[0, 0])))

    def _heads_numbers(self) -> bool:
        """Whether some column has a word above a number."""
        pairs = zip(*self.table.cells[:2]) if self.table.height > 1 else ()
        return any(top != "" and not is_numeric(top) and is_numeric(below) for top, below in pairs)

    def _checked(self, arity: int) -> Table:
        table = self.table
        if not table.height:
            hint = "for a set without members, write the header alone"
            raise DataError(f"the table for `{self.name}` is empty", table.origin, hint=hint)
        table.check_lengths()
        if table.width < arity:
            message = f"the members of `{self.name}` have {arity} parts, but the table has "
            raise DataError(message + counted(table.width, "column"), table.place(0), hint="give each part a column")
        if table.title is not None and table.width > arity and not self._is_sure():
            raise DataError(
                f"this row has {table.width} cells, but the line above it, `{shown(table.title)}`, has fewer",
                table.place(0),
                hint="give every column a heading, or put quotes around cells that hold the separator",
            )
        if not self.start and table.height == 1 and table.width > arity + 1:
            message = f"the table of `{self.name}` is a single row of {table.width} cells"
            raise DataError(message, table.place(0), hint="write one member a row")
        return table

    def _is_sure(self) -> bool:
        """Whether the first row is a header beyond doubt."""
        is_pair = tuple(map(loose_name, self.headings[:2])) in _USUAL_PAIRS
        is_plain = self.table.headed or is_pair or any(map(self._is_heading, self.headings)) or self._heads_numbers()
        return bool(self.start) and is_plain

    def _check_header(self, arity: int) -> None:
        """Speak up where a member may have been taken for the header, or the members lie in another column."""
        table = self.table
        if self.start and (again := (table.cells[1:, :arity] == table.cells[0, :arity]).all(axis=1)).any():
            raise DataError("this row repeats the header", table.place(int(again.argmax()) + 1), hint="remove it")
        named = [i for i, heading in enumerate(self.headings) if resembles(heading, self.name)]
        if named and named[0] >= arity and self.headings[named[0]] not in self.params:
            message = f"the members of `{self.name}` are taken from the first column, not from this one"
            self._warn(message, 0, named[0], "put the members first")
        if not self.start and table.height and table.width == arity + 1 and table.may_be_split(arity).all():
            message = f"the members of `{self.name}` end before this column, which may hold their decimals"
            self._warn(message, 0, arity, "write decimals with a point, or give the columns headings")
        if self.start and table.height > 1 and not self._is_sure():
            message = f"`{shown(self.headings[0])}` is taken as a heading, not as a member of `{self.name}`"
            self._warn(
                message, 0, 0, f"to leave no doubt, start the table with a header whose first cell is `{self.name}`"
            )

    def _check_strays(self, column: Column) -> None:
        """Speak up where a total, a note or the mark of a missing value is taken for a member."""
        if column.dtype != object:
            return
        rows = self.table.rows[self.start :]
        is_set_off = len(rows) > 2 and rows[-1] - rows[-2] > 1 and rows[-2] - rows[0] == len(rows) - 2
        for position, member in enumerate(column.tolist()):
            if isinstance(member, str) and (is_stray(member) or (is_set_off and position == len(rows) - 1)):
                message = f"`{shown(member)}` is taken as a member of `{self.name}`"
                self._warn(message, position + self.start, 0, "remove the row if it is a total, a note or a gap")
                return

    def _warn(self, message: str, row: int, column: int, hint: str) -> None:
        self.warn(Diagnostic("warning", message, self.table.place(row, column), hint=hint))


def _shape(cell: object) -> str:
    """A cell without its particular digits: `P1` and `P22` have one shape, and so have two dates."""
    return re.sub("[0-9]+", "0", str(cell))
