"""Bounds for a set whose rows `A p <= b(x)` have sides that are affine in the state x.

For any multipliers `m >= 0`, any costs c and every distribution p of the set at x,

    p @ c  >=  min over the outcomes w of (c + m @ A)[w]  -  m @ b(x).

The right side is affine in x, so one LP at one state gives a bound at all of them. With c = 0 it is Farkas's lemma:
where it is positive, the set is empty. An LP only suggests the multipliers; the bound is worked out from this formula.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiler.ir.arrays import min_by
from ...compiler.ir.dependent import MovingRows
from ...dsl.members import Floats
from ...solvers import open_solver
from ...solvers.program import Program, Rows

TOLERATED = 1e-6
"""Rows have entries of at most 1. A set that misses them by less may count as not empty, so no cut forbids it."""
_MET = 1e-11
"""A distribution that misses no row by more is in the set, but for rounding."""
_PRICE = 1e4
"""Of missing a row, beside costs that span 16. It only steers: if it is too low, a bound is not found."""
_CLEARLY_EMPTY = 1e-4
"""A cut that is scaled up from a smaller miss would be too steep for a MIP solver."""


class Affine(NamedTuple):
    """A function of the state, by its value at some state and its slope."""

    value: float
    slope: Floats


class _Elastic:
    """One live LP over the set in any state. It may miss rows at a price, so it always has a solution and multipliers.

    Rows that are the same but for their signs become one row with two sides.
    """

    def __init__(self, rows: MovingRows, price: float) -> None:
        leading = rows.matrix[np.arange(len(rows.matrix)), (rows.matrix != 0).argmax(1)]
        self._rows, self._is_upper = rows, leading > 0
        matrix, place = np.unique(rows.matrix * np.sign(leading)[:, None] + 0.0, axis=0, return_inverse=True)
        count, size = matrix.shape
        self._place, self._limits, self._outcomes = place.ravel(), np.arange(count), np.arange(size)
        matrix = np.block([[matrix, np.eye(count), -np.eye(count)], [np.ones(size), np.zeros(2 * count)]])
        width, sides = size + 2 * count, np.append(np.zeros(count), 1.0)
        cost = np.append(np.zeros(size), np.full(2 * count, price))
        lines = Rows.from_dense(matrix, np.arange(width), sides, sides.copy())
        program = Program(cost, np.zeros(width), np.full(width, np.inf), np.zeros(width, bool), lines)
        self._solver = open_solver("highs", program, repeated=True)

    def solve(self, state: Floats, costs: Floats) -> tuple[Floats, Floats] | None:
        """The distribution with the least mean cost and price of misses, and a multiplier for each row."""
        sides, place, is_upper, count = self._rows.at(state), self._place, self._is_upper, len(self._limits)
        upper = min_by(place[is_upper], sides[is_upper], count)
        lower = -min_by(place[~is_upper], sides[~is_upper], count)
        unit = float(np.ptp(costs)) / 16 or 1.0
        self._solver.set_row_bounds(self._limits, np.minimum(lower, upper), upper)
        self._solver.set_costs(self._outcomes, (costs - costs.min()) / unit)
        found = self._solver.solve(values=self._outcomes, duals=self._limits)
        if found.values is None or found.duals is None:
            return None
        is_tightest = sides == np.where(is_upper, upper[place], -lower[place])
        multipliers = np.maximum(np.where(is_upper, -1.0, 1.0) * found.duals[place], 0.0) * is_tightest
        ties = np.bincount(2 * place + is_upper, is_tightest)[2 * place + is_upper]
        return np.maximum(found.values, 0.0), multipliers * unit / ties


class MovingSet:
    """Nature's choices, and bounds across states, without grounding the set anew in each state."""

    def __init__(self, rows: MovingRows) -> None:
        self._rows = rows

    @cached_property
    def _choosing(self) -> _Elastic:
        return _Elastic(self._rows, _PRICE)

    @cached_property
    def _refuting(self) -> _Elastic:
        return _Elastic(self._rows, 1.0)

    def _cheapest(self, state: Floats, costs: Floats) -> tuple[Floats, Floats] | None:
        """None unless the LP's distribution is in the set."""
        found = self._choosing.solve(state, costs)
        return found if found and (self._rows.matrix @ found[0] <= self._rows.at(state) + _MET).all() else None

    def _bound(self, state: Floats, costs: Floats, multipliers: Floats) -> Affine:
        rows = self._rows
        value = (costs + multipliers @ rows.matrix).min() - multipliers @ rows.at(state)
        return Affine(float(value), -multipliers @ rows.slopes)

    def dearest(self, state: Floats, costs: Floats) -> Floats | None:
        """The distribution with the largest mean of some finite costs. None if none was found."""
        found = self._cheapest(state, -costs)
        return found[0] if found else None

    def least_mean(self, state: Floats, costs: Floats) -> Affine | None:
        """A function that is nowhere above the least mean of some finite costs, and meets it at `state`."""
        found = self._cheapest(state, costs)
        return self._bound(state, costs, found[1]) if found else None

    def emptiness(self, state: Floats) -> Floats | None:
        """A slope such that the set is empty at every x with `1 + slope @ (x - state) > 0`.

        None unless the set is clearly empty at `state`.
        """
        if (found := self._refuting.solve(state, costs := np.zeros(self._rows.matrix.shape[1]))) is None:
            return None
        miss, slope = self._bound(state, costs, found[1])
        miss -= TOLERATED * found[1].sum()
        return slope / miss if miss > _CLEARLY_EMPTY else None
