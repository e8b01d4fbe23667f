"""The open nodes of a branch and bound over the first stage's columns."""

from __future__ import annotations

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from ....dsl.members import Floats
from ...run.context import Context

WHOLE = 1e-9
"""A value this near to an integer is one."""


class Box(NamedTuple):
    """No first decision between `lower` and `upper` costs less than `bound` in all."""

    bound: float
    lower: Floats
    upper: Floats

    def split(self, column: int, value: float, is_integer: bool) -> tuple[Box, Box]:
        """Two boxes that hold every decision of this one, with the one nearer to `value` first."""
        left, right = self.upper.copy(), self.lower.copy()
        left[column] = min(np.floor(value), self.upper[column] - 1) if is_integer else value
        right[column] = left[column] + is_integer
        down, up = self._replace(upper=left), self._replace(lower=right)
        return (down, up) if value - left[column] <= 0.5 else (up, down)


class OpenBoxes:
    """Gives out the box with the lowest bound. A box that is taken must be put back, split or closed."""

    def __init__(self, context: Context) -> None:
        self._incumbent, self._gap = context.incumbent, max(context.options.gap, 1e-9) / 2
        self._heap: list[tuple[float, int, Box]] = []
        self._order, self._closed = count(), np.inf

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def lowest(self) -> float:
        """The lowest bound of a box that waits here."""
        return self._heap[0][0] if self._heap else np.inf

    def put(self, box: Box) -> None:
        heapq.heappush(self._heap, (box.bound, -next(self._order), box))

    def take(self) -> Box:
        return heapq.heappop(self._heap)[2]

    def close(self, bound: float) -> None:
        """Give up a box. Its bound still counts, so closing one too early leaves a gap and never a false proof."""
        self._closed = min(self._closed, bound)

    def is_beaten(self, bound: float) -> bool:
        """Whether a box with this bound holds nothing that is better than the policy by more than the gap allows."""
        objective, money = self._incumbent.objective, self._incumbent.money
        if objective == np.inf:
            return bound == np.inf
        size = min(max(1.0, abs(objective)), max(1.0, abs(money.of(objective))) / money.unit)
        return bound >= objective - self._gap * size

    def offer_bound(self, taken: float = np.inf) -> None:
        """Tell the incumbent what is proven, given the bound of the box that is being worked on."""
        self._incumbent.offer_bound(min(taken, self.lowest, self._closed, self._incumbent.objective))
