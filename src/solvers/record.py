"""Our own copy of a program that is being edited: what answers are checked against and solvers are rebuilt from."""

from __future__ import annotations

import numpy as np

from ..dsl.members import Floats, Ints
from .program import Program, Rows


class Record:
    """Bounds and costs are edited in place. Edits of the matrix are put off until it is needed."""

    def __init__(self, program: Program) -> None:
        self.cost, self.lower, self.upper = (np.array(a, float) for a in (program.cost, program.lower, program.upper))
        self.row_lower, self.row_upper = np.array(program.rows.lower, float), np.array(program.rows.upper, float)
        self.integer, self.constant = np.array(program.integer, bool), float(program.constant)
        rows = program.rows
        self._parts = [(np.diff(rows.starts), rows.columns.astype(np.intp), rows.values.astype(float))]
        self._entries: dict[tuple[int, int], float] = {}

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self._entries.update(zip(zip(rows.tolist(), columns.tolist()), values.tolist()))

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        self.cost = np.concatenate((self.cost, costs))
        self.lower, self.upper = np.concatenate((self.lower, lower)), np.concatenate((self.upper, upper))
        self.integer = np.concatenate((self.integer, np.zeros(len(costs), bool)))

    def add_rows(self, rows: Rows) -> None:
        self._parts.append((rows.starts[1:] - rows.starts[:-1], rows.columns.astype(np.intp), rows.values.copy()))
        self.row_lower = np.concatenate((self.row_lower, rows.lower))
        self.row_upper = np.concatenate((self.row_upper, rows.upper))

    def delete_rows(self, rows: Ints) -> None:
        lengths, columns, values = self._matrix()
        kept = np.ones(len(lengths), bool)
        kept[rows] = False
        entries = kept.repeat(lengths)
        self._parts = [(lengths[kept], columns[entries], values[entries])]
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]

    def program(self) -> Program:
        """The program as it stands. It shares arrays with the record, so it holds only until the next edit."""
        lengths, columns, values = self._matrix()
        rows = Rows(np.concatenate(([0], lengths.cumsum())), columns, values, self.row_lower, self.row_upper)
        return Program(self.cost, self.lower, self.upper, self.integer, rows, self.constant)

    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        """The length of each row, and the column and value of each entry."""
        if len(self._parts) > 1:
            lengths, columns, values = map(np.concatenate, zip(*self._parts))
            self._parts = [(lengths, columns, values)]
        if self._entries:
            self._parts = [self._with_new_entries(*self._parts[0])]
            self._entries = {}
        return self._parts[0]

    def _with_new_entries(self, lengths: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
        rows, width = np.arange(len(lengths)).repeat(lengths), len(self.cost)
        new_rows, new_columns = np.array(list(self._entries)).T
        kept = ~np.isin(rows * width + columns, new_rows * width + new_columns)
        merged = Rows.from_entries(
            np.concatenate((rows[kept], new_rows)),
            np.concatenate((columns[kept], new_columns)),
            np.concatenate((values[kept], list(self._entries.values()))),
            self.row_lower,
            self.row_upper,
        )
        return np.diff(merged.starts), merged.columns, merged.values
