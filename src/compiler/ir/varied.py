"""Vectors that differ between outcomes in only some positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ...dsl.members import Floats, Ints
from .rounding import cleaned

_NOWHERE: Ints = np.zeros(0, np.intp)
_NO_TABLE: Floats = np.zeros((1, 0))


class Varied:
    """One vector for each outcome: `base`, with `table[outcome]` at the ascending positions `where`.

    `base` is the vector of the first outcome.
    """

    __slots__ = ("base", "table", "where")
    __array_ufunc__ = None

    def __init__(self, base: Floats, where: Ints = _NOWHERE, table: Floats = _NO_TABLE) -> None:
        self.base, self.where, self.table = base, where, table

    @staticmethod
    def of(values: Numbers, size: int | None = None) -> Varied:
        """From a vector, a matrix with one row an outcome, or a number that is repeated `size` times."""
        if isinstance(values, Varied):
            return values
        array = np.asarray(values, float)
        if array.ndim < 2:
            return Varied(array if array.ndim else np.full(size or 0, array))
        where = np.flatnonzero((array != array[0]).any(0))
        return Varied(array[0].copy(), where, array[:, where]) if len(where) else Varied(array[0].copy())

    @staticmethod
    def join(parts: Sequence[Varied]) -> Varied:
        if len(parts) == 1:
            return parts[0]
        base = np.concatenate([part.base for part in parts] or [np.zeros(0)])
        starts = accumulate(map(len, parts), initial=0)
        varying = [(part, start) for part, start in zip(parts, starts) if part.varies]
        if not varying:
            return Varied(base)
        where = np.concatenate([part.where + start for part, start in varying])
        return Varied(base, where, np.hstack([part.table for part, _ in varying]))

    def __len__(self) -> int:
        return len(self.base)

    @property
    def varies(self) -> bool:
        return len(self.where) > 0

    def at(self, outcome: int) -> Floats:
        return self._with(self.table[outcome]) if self.varies else self.base

    def across(self, outcomes: Ints) -> Floats:
        """A matrix with one row for each of the outcomes."""
        matrix = np.tile(self.base, (len(outcomes), 1))
        if self.varies:
            matrix[:, self.where] = self.table[outcomes]
        return matrix

    def extremes(self) -> tuple[Floats, Floats]:
        return self.lowest(), self.highest()

    def lowest(self) -> Floats:
        return self._with(self.table.min(0)) if self.varies else self.base

    def highest(self) -> Floats:
        return self._with(self.table.max(0)) if self.varies else self.base

    def _with(self, values: Floats) -> Floats:
        vector = self.base.copy()
        vector[self.where] = values
        return vector

    def __getitem__(self, positions: Any) -> Varied:
        """Select by an index array, a slice or a mask."""
        if not self.varies:
            return Varied(self.base[positions])
        slot = np.full(len(self), -1)
        slot[self.where] = np.arange(len(self.where))
        slot = slot[positions]
        where = np.flatnonzero(slot >= 0)
        return Varied(self.base[positions], where, self.table[:, slot[where]])

    def sum_by(self, groups: Ints, count: int) -> Varied:
        """Add up the positions that share a group."""
        if not self.varies:
            return Varied(np.bincount(groups, self.base, count).astype(float))
        base = np.bincount(groups, self._with(np.zeros(len(self.where))), count).astype(float)
        order = np.argsort(groups[self.where], kind="stable")
        where, first = np.unique(groups[self.where][order], return_index=True)
        table = self.table[:, order]
        return _compressed(
            base, where, (table if len(where) == len(order) else np.add.reduceat(table, first, 1)) + base[where]
        )

    def net_by(self, groups: Ints, count: int) -> Varied:
        """The same as `sum_by`, with 0 where the terms cancel on paper."""
        if np.bincount(groups).max(initial=0) < 2:
            return self.sum_by(groups, count)
        halves = Varied(np.abs(self.base) / 2, self.where, np.abs(self.table) / 2)
        return lift(cleaned, self.sum_by(groups, count), halves.sum_by(groups, count))

    def __neg__(self) -> Varied:
        return Varied(-self.base, self.where, -self.table)

    def __add__(self, other: Numbers) -> Varied:
        return lift(np.add, self, other)

    def __sub__(self, other: Numbers) -> Varied:
        return lift(np.subtract, self, other)

    def __mul__(self, other: Numbers) -> Varied:
        return lift(np.multiply, self, other)


Numbers = Varied | np.ndarray[Any, Any] | float


def lift(function: Callable[..., Any], *operands: Numbers) -> Varied:
    """Apply a function of arrays, position by position, in every outcome."""
    bases = [operand.base if isinstance(operand, Varied) else operand for operand in operands]
    base = np.array(function(*bases), float)
    varying = [operand for operand in operands if isinstance(operand, Varied) and operand.varies]
    if not varying:
        return Varied(base)
    where = np.unique(np.concatenate([operand.where for operand in varying]))
    outcomes = np.arange(len(varying[0].table))
    tables = [
        operand[where].across(outcomes) if isinstance(operand, Varied) else np.broadcast_to(operand, base.shape)[where]
        for operand in operands
    ]
    return _compressed(base, where, np.asarray(function(*tables), float))


def _compressed(base: Floats, where: Ints, table: Floats) -> Varied:
    base[where] = table[0]
    differs = (table != table[0]).any(0)
    return Varied(base, where, table) if differs.all() else Varied(base, where[differs], table[:, differs])


def finite_part(values: Varied) -> Varied:
    """The values, with 0 in place of the infinite ones."""
    return lift(lambda v: np.where(np.isfinite(v), v, 0.0), values)


def receding(bounds: Varied, reach: float = np.inf) -> Varied:
    """The bounds on a direction in which one can move for ever: 0 where these are finite, and else of size `reach`."""
    return lift(lambda v: np.where(np.isfinite(v), 0.0, np.copysign(reach, v)), bounds)
