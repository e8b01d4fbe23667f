"""Solves many small programs at once with no solver, where their variables follow by arithmetic.

The programs share a matrix and differ in their sides. A few integer columns are tried at all their values. Each
equation then gives one column in terms of the others. If no row is left with two free columns, the rows are bounds on
each, and its cost says which end is best.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ....compiler.ir.rounding import cleaned
from ....dsl.members import Bools, Floats, Ints

_MOST_TRIALS, _MOST_COLUMNS = 64, 100
_CHUNK = 500_000
"""4 MB for each array of a batch."""
_SLACK, _ROUNDING = 1e-9, 1e-14
"""A row is met if it is missed by less than the first, plus the second's share of its terms."""


@dataclass(frozen=True)
class Arithmetic:
    """The last rows are the columns' own bounds, so their activities are the columns' values.

    The rows' activities are `by_side @ lower[equations] + by_trial[k] + by_free @ z` in trial k, for free columns z.
    `whole` are the rows whose activity must be an integer, and `is_integer` marks the integers among z.
    """

    equations: Ints
    by_side: Floats
    by_trial: Floats
    by_free: Floats
    whole: Ints
    is_integer: Bools

    @staticmethod
    def of(matrix: Floats, is_equation: Bools, integer: Bools, lower: Floats, upper: Floats) -> Arithmetic | None:
        """`is_equation` covers the rows of `matrix` and then the bounds. `lower` and `upper` bound the integers."""
        height, width = matrix.shape
        if width > _MOST_COLUMNS:
            return None
        counts = np.where(integer, np.maximum(np.floor(upper) - np.ceil(lower) + 1, 1), np.inf)
        order = np.argsort(counts, kind="stable")
        tried = order[np.cumsum(np.log2(counts[order])) <= np.log2(_MOST_TRIALS)]
        is_free, equations = ~np.isin(np.arange(width), tried), np.flatnonzero(is_equation)
        table = np.hstack([np.vstack([matrix, np.eye(width)]), np.zeros((height + width, len(equations)))])
        for k, row in enumerate(equations.tolist()):
            sizes = np.abs(table[row, :width]) * is_free
            if sizes.any():
                column = int((sizes * ~integer if sizes[~integer].any() else sizes).argmax())
                table, is_free[column] = _substituted(table, row, column, width + k), False
        by_free, whole = table[:, :width][:, is_free], height + np.flatnonzero(integer & ~is_free)
        if ((by_free != 0).sum(1) > 1).any() or by_free[whole].any():
            return None
        trials = np.array(list(product(*(np.ceil(lower[j]) + np.arange(counts[j]) for j in tried))))
        return Arithmetic(equations, table[:, width:], trials @ table[:, tried].T, by_free, whole, integer[is_free])

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats:
        """The optimum for each row of sides: `inf` if it is infeasible, and `-inf` if it is unbounded."""
        step = max(1, _CHUNK // (1 + self.by_trial.size))
        parts = [self._solve(cost, lower[k : k + step], upper[k : k + step]) for k in range(0, len(lower), step)]
        return np.concatenate([np.zeros(0), *parts])

    def _solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats:
        """Arrays run over the programs, the trials and the rows."""
        sides, first = lower[:, self.equations], len(self.by_free) - len(cost)
        known = (sides @ self.by_side.T)[:, None] + self.by_trial
        slack = _SLACK + _ROUNDING * ((np.abs(sides) @ np.abs(self.by_side.T))[:, None] + np.abs(self.by_trial))
        below, above = lower[:, None] - known, upper[:, None] - known
        holds = (((below <= slack) & (above >= -slack)) | self.by_free.any(1)).all(2)
        holds &= (np.abs(known - known.round()) <= slack)[..., self.whole].all(2)
        totals = known[..., first:] @ cost
        prices = cleaned(cost @ self.by_free[first:], np.abs(cost) @ np.abs(self.by_free[first:]))
        for column, price, is_integer in zip(self.by_free.T, prices.tolist(), self.is_integer.tolist()):
            rows = np.flatnonzero(column)
            ends = below[..., rows] / column[rows], above[..., rows] / column[rows]
            low, high = np.where(column[rows] > 0, ends, ends[::-1])
            give = slack[..., rows] / np.abs(column[rows])
            least, greatest = (low - give).max(2), (high + give).min(2)
            if is_integer:
                least, greatest = np.ceil(least), np.floor(greatest)
            holds &= least <= greatest
            if price:
                totals = totals + price * np.clip(low.max(2) if price > 0 else high.min(2), least, greatest)
        return np.asarray(np.where(holds, totals, np.inf).min(1))


def _substituted(table: Floats, row: int, column: int, side: int) -> Floats:
    """The table without one column, which a row gives once that row equals the parameter in the column `side`."""
    equation = table[row].copy()
    equation[side] = -1.0
    change = np.outer(table[:, column], equation / equation[column])
    return np.asarray(cleaned(table - change, np.abs(table) + np.abs(change)))
