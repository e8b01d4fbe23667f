"""A batch of linear expressions, one for each row of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats, Ints, distinct
from ..ir.arrays import NO_INDICES, joined, matches, sum_by
from ..ir.rounding import added, net_by


@dataclass(frozen=True)
class Terms:
    """Expression i is `constant[i]` plus `coefficient[k] * x[column[k]]` over all k with `row[k] == i`."""

    constant: Floats
    row: Ints
    column: Ints
    coefficient: Floats

    @staticmethod
    def of(value: Terms | Floats) -> Terms:
        return value if isinstance(value, Terms) else Terms(value, NO_INDICES, NO_INDICES, np.zeros(0))

    @staticmethod
    def variables(columns: Ints) -> Terms:
        return Terms(np.zeros(len(columns)), np.arange(len(columns)), columns, np.ones(len(columns)))

    @staticmethod
    def total(parts: Sequence[Terms], constant: Floats | None = None) -> Terms:
        """The sum of the parts; `constant` is that of their constants, if it is known."""
        if len(parts) == 1:
            only = parts[0]
            return only if constant is None else Terms(constant, only.row, only.column, only.coefficient)
        return Terms(
            added([part.constant for part in parts]) if constant is None else constant,
            joined([part.row for part in parts]),
            joined([part.column for part in parts]),
            np.concatenate([part.coefficient for part in parts]),
        )

    @staticmethod
    def interleaved(parts: Sequence[tuple[Terms, Ints]], size: int) -> Terms:
        """One batch from several, each with the rows that it fills."""
        return Terms(
            sum_by(joined([rows for _, rows in parts]), np.concatenate([part.constant for part, _ in parts]), size),
            joined([rows[part.row] for part, rows in parts]),
            joined([part.column for part, _ in parts]),
            np.concatenate([part.coefficient for part, _ in parts]),
        )

    def __neg__(self) -> Terms:
        return Terms(-self.constant, self.row, self.column, -self.coefficient)

    def scaled(self, factors: Floats) -> Terms:
        return Terms(self.constant * factors, self.row, self.column, self.coefficient * factors[self.row])

    def without_constant(self) -> Terms:
        return Terms(np.zeros_like(self.constant), self.row, self.column, self.coefficient)

    def counts(self) -> Ints:
        """How many terms each expression has."""
        return np.bincount(self.row, minlength=len(self.constant))

    def take(self, rows: Ints) -> Terms:
        row, term = matches(self.row, rows, len(self.constant))
        return Terms(self.constant[rows], row, self.column[term], self.coefficient[term])

    def sum_by(self, groups: Ints, count: int) -> Terms:
        return Terms(net_by(groups, self.constant, count), groups[self.row], self.column, self.coefficient)

    def merged(self) -> Terms:
        """The same expressions, with one term for each variable and none that is zero."""
        first, slot = distinct([self.row, self.column], len(self.row))
        coefficient = (net_by if len(first) < len(slot) else sum_by)(slot, self.coefficient, len(first))
        first, coefficient = first[coefficient != 0], coefficient[coefficient != 0]
        return Terms(self.constant, self.row[first], self.column[first], coefficient)
