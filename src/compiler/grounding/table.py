"""The environment of an expression: a table with one row for each binding of the indices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...dsl.errors import ModelError, Span
from ...dsl.members import Bools, Column, Ints, distinct, quoted

Data = Column | tuple[Column, ...]
CASE = "#case"
"""The column that tells which case of a disjunction a row lies in."""


def flat(values: Sequence[Data]) -> list[Column]:
    return [column for value in values for column in (value if isinstance(value, tuple) else (value,))]


def gather(value: Data, rows: Ints) -> Data:
    return tuple(column[rows] for column in value) if isinstance(value, tuple) else value[rows]


def written(value: Data, row: int) -> str:
    """One row of a value, as a model would write it."""
    return f"({', '.join(quoted(column[row]) for column in value)})" if isinstance(value, tuple) else quoted(value[row])


class Table:
    """Columns are gathered from the tables that this one came from when they are first read.

    `indices` names the columns that tell its rows apart within one outcome, and `outcome` gives each row's outcome,
    or is None if the rows hold for all outcomes alike.
    """

    def __init__(
        self,
        size: int = 1,
        columns: Mapping[str, Data] | None = None,
        indices: tuple[str, ...] = (),
        outcome: Ints | None = None,
        sources: tuple[tuple[Table, Ints | None], ...] = (),
    ) -> None:
        self.size, self.indices, self.outcome = size, indices, outcome
        self._columns, self._sources = dict(columns or {}), sources
        self.names: dict[str, None] = {name: None for table, _ in sources for name in table.names}
        self.names |= dict.fromkeys(self._columns)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Data:
        if name not in self._columns:
            table, rows = next(source for source in reversed(self._sources) if name in source[0])
            self._columns[name] = table[name] if rows is None else gather(table[name], rows)
        return self._columns[name]

    def take(self, rows: Ints) -> Table:
        outcome = None if self.outcome is None else self.outcome[rows]
        return Table(len(rows), None, self.indices, outcome, ((self, rows),))

    def bind(self, columns: Mapping[str, Data]) -> Table:
        """The same rows, with more indices."""
        indices = (*(name for name in self.indices if name not in columns), *columns)
        return Table(self.size, columns, indices, self.outcome, ((self, None),))

    def noting(self, columns: Mapping[str, Data]) -> Table:
        """The same rows, with more columns that are not indices."""
        return Table(self.size, columns, self.indices, self.outcome, ((self, None),))

    def gathered(self) -> Table:
        """The same rows, with every column its own."""
        return Table(self.size, {name: self[name] for name in self.names}, self.indices, self.outcome)

    def keyed_by(self, indices: tuple[str, ...], random: bool) -> Table:
        """The same rows, told apart by other indices."""
        return Table(self.size, None, indices, self.outcome if random else None, ((self, None),))

    def in_outcomes(self, outcomes: Table) -> Table:
        """Every row once for each row of `outcomes`; all the rows of one outcome stand together."""
        assert outcomes.outcome is not None
        which, rows = np.divmod(np.arange(outcomes.size * self.size), max(self.size, 1))
        return Table(len(rows), None, self.indices, outcomes.outcome[which], ((outcomes, which), (self, rows)))

    def keys(self) -> list[Column]:
        return flat([self[name] for name in self.indices])

    @cached_property
    def slots(self) -> tuple[Ints, Ints]:
        """Rows that differ only in their outcome share a slot: the first row of each slot, and each row's slot."""
        if self.outcome is None:
            return np.arange(self.size), np.arange(self.size)
        return distinct(self.keys(), self.size)

    def error(self, message: str, span: Span, row: int, hint: str | None = None) -> ModelError:
        """An error that shows the indices of the row at fault."""
        shown = [f"{name} = {written(self[name], row)}" for name in self.names if not name.startswith("#")]
        return ModelError(message, span, notes=[f"with {', '.join(shown)}"] if shown and self.size else [], hint=hint)

    def refuse(self, faulty: Bools, message: str, span: Span, hint: str | None = None) -> None:
        """Raise an error at the first faulty row, if there is one."""
        if faulty.any():
            raise self.error(message, span, int(faulty.argmax()), hint)
