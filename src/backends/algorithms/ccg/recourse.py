"""What is left to decide along a path once some columns follow given affine functions of it."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from ....dsl.members import Bools, Floats, Ints
from ...monitor import Monitor
from .chain import Chain
from .draft import Draft, finished
from .region import Region

_SMALL_ENTRY = 1e-3


class Recourse(NamedTuple):
    """The free columns y must meet `W y >= needs @ p` on the path p; `row`, `column` and `value` are W's entries.

    The last row is `-cost @ y >= needs[-1] @ p - target`: the total cost is at most a target. As W does not depend
    on the path, the least cost is convex in it.
    """

    width: int
    row: Ints
    column: Ints
    value: Floats
    needs: Floats

    @staticmethod
    def of(chain: Chain, given: Bools, functions: Floats) -> Recourse:
        """Column j is `functions[j] @ p` where `given`, and must be constant if its coefficient is random."""
        row, column, coordinate, value, side = chain.inequalities
        needs = side.copy()
        plain, scaled = given[column] & (coordinate == 0), given[column] & (coordinate > 0)
        np.subtract.at(needs, row[plain], value[plain, None] * functions[column[plain]])
        np.subtract.at(needs, (row[scaled], coordinate[scaled]), value[scaled] * functions[column[scaled], 0])
        free = ~given[column]
        assert not coordinate[free].any() and not functions[column[scaled], 1:].any()
        return Recourse(int((~given).sum()), row[free], (np.cumsum(~given) - 1)[column[free]], value[free], needs)

    def aiming(self, target: float, region: Region) -> tuple[Floats, Floats]:
        """The right sides for a target, and for each row the size that its violation is measured against."""
        needs = self.needs.copy()
        low, high = region.ranges(needs)
        sizes = np.maximum.reduce([np.ones(len(needs)), low, -high, (high - low) / 100])
        needs[-1, 0] -= target
        sizes[-1] = max(1.0, abs(target))
        return needs, sizes

    def dearest(self, sizes: Floats) -> float:
        """The most that a column of some row costs, if it is moved far enough to raise the row by its size."""
        is_cost = self.row == len(self.needs) - 1
        costs = -np.bincount(self.column[is_cost], self.value[is_cost], self.width)
        moves = np.sign(self.value) * sizes[self.row] / np.maximum(np.abs(self.value), _SMALL_ENTRY)
        return float((costs[self.column] * moves)[~is_cost].max(initial=0.0))


class Trial:
    """Tries a recourse on one path at a time."""

    def __init__(self, recourse: Recourse, target: float, region: Region, monitor: Monitor) -> None:
        self._monitor, self._target = monitor, target
        self.needs, self.sizes = recourse.aiming(target, region)
        self._scale = self.sizes.max()
        self._rows = np.arange(len(self.needs))
        self._elastic = self._draft(recourse, self.sizes / self._scale).open(monitor, repeated=True)
        self._exact = self._draft(recourse, 1.0 * (self._rows == self._rows[-1]), -inf).open(monitor, repeated=True)

    def _draft(self, recourse: Recourse, relief: Floats, least: float = 0.0) -> Draft:
        draft = Draft()
        draft.columns(recourse.width)
        draft.put(draft.rows(len(relief), 0.0), draft.columns(1, least, cost=1.0), relief)
        draft.put(recourse.row, recourse.column, recourse.value)
        return draft

    def violation(self, path: Floats, with_cost: bool = True) -> tuple[float, Floats]:
        """The least s >= 0 such that `W y + s sizes >= needs @ p` can be met, and a direction in which it grows."""
        lower = self.needs @ path
        lower[-1] = lower[-1] if with_cost else -inf
        self._elastic.set_row_bounds(self._rows, lower, np.full(len(lower), inf))
        found = finished(self._elastic, self._monitor, duals=self._rows)
        assert found.duals is not None
        return max(0.0, found.objective / self._scale), np.abs(found.duals) @ self.needs

    def cost(self, path: Floats, violation: float = 0.0) -> float:
        """The least total cost, where rounding has left the rows with this violation."""
        lower = self.needs @ path
        lower[:-1] -= violation * self.sizes[:-1]
        self._exact.set_row_bounds(self._rows, lower, np.full(len(lower), inf))
        return finished(self._exact, self._monitor).objective + self._target
