"""The recourse LP: what is left to decide along a path once some columns follow given affine rules."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from .chain import Chain
from .cones import extreme_rays
from .draft import Draft
from .region import Region

MOST_PIECES = 400
"""A limit on the rows and on the extreme rays of the dual cone, whose number can grow exponentially."""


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

    def matrix(self) -> Floats:
        matrix = np.zeros((len(self.needs), self.width))
        np.add.at(matrix, (self.row, self.column), self.value)
        return matrix

    def pieces(self) -> Floats | None:
        """The extreme rays r of `r >= 0, r @ W = 0`, or None if they are too many.

        By Farkas' lemma, the rows can be met if and only if `r @ needs @ p <= 0` for each.
        """
        if len(self.needs) > MOST_PIECES:
            return None
        matrix = self.matrix().T
        return extreme_rays(matrix[np.argsort((matrix != 0).sum(1), kind="stable")], MOST_PIECES, equal=True)

    def place_prices(self, draft: Draft, cost: Floats | float = 0.0) -> Ints:
        """Add the dual of the least cost to a program. A row with no free column gets no price."""
        lower, upper = np.zeros(len(self.needs)), np.zeros(len(self.needs))
        upper[self.row] = inf
        lower[-1] = upper[-1] = 1.0
        prices = draft.columns(len(lower), lower, upper, cost=cost)
        draft.put(draft.rows(self.width, 0.0, 0.0)[self.column], prices[self.row], self.value)
        return prices

    def blocks(self) -> Iterator[Recourse]:
        """The groups of columns that rows tie together, each with its rows and its own part of the cost."""
        last, label = len(self.needs) - 1, np.arange(self.width)
        row, column = self.row[self.row < last], self.column[self.row < last]
        while True:
            least = np.full(last, self.width)
            np.minimum.at(least, row, label[column])
            if (least[row] == label[column]).all():
                break
            np.minimum.at(label, column, least[row])
        for group in np.unique(label[column]):
            mine = label[self.column] == group
            rows = np.union1d(self.row[mine], [last])
            columns, own = np.unique(self.column[mine], return_inverse=True)
            needs = self.needs[rows] * (rows < last)[:, None]
            yield Recourse(len(columns), np.searchsorted(rows, self.row[mine]), own, self.value[mine], needs)
