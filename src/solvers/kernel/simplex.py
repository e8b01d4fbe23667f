"""The simplex method for variables with any bounds.

After a change of sides or a new cut, the last basis is still dual feasible, and the dual method goes on from it. It
picks rows by the steepest edge, uses Harris's ratio test, and passes over columns that can flip to their other bound
(Koberstein 2005). A reduced cost that has the wrong sign and no bound to go to is set to 0 meanwhile; the primal method
then mends that, and prices new columns.
"""

from __future__ import annotations

from math import inf

from ...dsl.members import Floats
from .dictionary import NONE, PIVOT, dot, move, pivot
from .jit import native
from .layout import (
    FALLS,
    FIXED,
    FREE,
    RISES,
    Dictionary,
    Scratch,
)

SOLVED, GAVE_UP = -1, -2
"""Any other end of the dual method is a row that cannot be met."""

_OPTIMALITY = 1e-11
"""A reduced cost of this size counts as 0, as it does in the check."""
_PATIENCE = 50
"""After so many pivots, ties are broken by a changing rule, which ends a cycle."""


@native
def settle(lp: Dictionary) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for, and compute the values.

    Tells whether some reduced cost had to be set to 0.
    """
    width, costs, is_shifted = len(lp.level), lp.table[len(lp.value) - 1], False
    for q in range(width):
        low, high, cost = lp.low[lp.nonbasic[q]], lp.high[lp.nonbasic[q]], costs[q]
        if low == high:
            lp.side[q], lp.level[q] = FIXED, low
            continue
        prefers_high = cost < -_OPTIMALITY or (cost <= _OPTIMALITY and lp.side[q] == FALLS)
        if high < inf and (prefers_high or low == -inf):
            lp.side[q], lp.level[q], is_wrong = FALLS, high, cost > _OPTIMALITY
        elif low > -inf:
            lp.side[q], lp.level[q], is_wrong = RISES, low, cost < -_OPTIMALITY
        else:
            lp.side[q], lp.level[q], is_wrong = FREE, 0.0, abs(cost) > _OPTIMALITY
        if is_wrong:
            costs[q], is_shifted = 0.0, True
    for r in range(len(lp.value)):
        lp.value[r] = dot(lp.table[r], lp.level, width)
    return is_shifted


@native
def _rest_at(lp: Dictionary, q: int, at_low: bool) -> None:
    low, high = lp.low[lp.nonbasic[q]], lp.high[lp.nonbasic[q]]
    lp.level[q], lp.side[q] = low if at_low else high, FIXED if low == high else RISES if at_low else FALLS


@native
def _merit(size: float, index: int, count: int) -> float:
    return size if count < _PATIENCE else size * (1 + (index * 7919 + count * 104729) % 97)


@native
def dual_simplex(lp: Dictionary, scratch: Scratch, tolerance: float) -> int:
    """Bring every basic variable within its bounds, keeping the reduced costs' signs."""
    for count in range(20 * len(lp.place)):
        row, worst = NONE, 0.0
        for r in range(len(lp.value) - 1):
            value = lp.value[r]
            below, above = lp.low[lp.basic[r]] - value, value - lp.high[lp.basic[r]]
            miss = max(below, above)
            if miss > tolerance + 1e-13 * abs(value):
                merit = _merit(miss * miss / (1 + dot(lp.table[r], lp.table[r], len(lp.level))), r, count)
                if merit > worst:
                    row, worst = r, merit
        if row < 0:
            return SOLVED
        at_low = lp.value[row] < lp.low[lp.basic[row]]
        target = lp.low[lp.basic[row]] if at_low else lp.high[lp.basic[row]]
        column = _entering(lp, scratch, row, target, count)
        if column < 0:
            return row
        move(lp, column, (target - lp.value[row]) / lp.table[row, column])
        pivot(lp, scratch.row, row, column)
        _rest_at(lp, column, at_low)
    return GAVE_UP


@native
def _entering(lp: Dictionary, scratch: Scratch, r: int, target: float, count: int) -> int:
    """The dual ratio test. Columns whose whole range does not close the row's miss are flipped on the way."""
    row, costs, picks, ratios = lp.table[r], lp.table[len(lp.value) - 1], scratch.picks, scratch.ratios
    sign, size = 1.0 if target > lp.value[r] else -1.0, 0
    for q in range(len(row)):
        side, picks[size] = lp.side[q], q  # with no branch, which the processor would often guess wrong
        size += (side * sign * row[q] > abs(side) * PIVOT) | ((side == FREE) & (abs(row[q]) > PIVOT))
    for k in range(size):
        side = lp.side[picks[k]]
        ratios[k] = max((side != FREE) * side * costs[picks[k]], 0.0) / abs(row[picks[k]])
    limit, best, largest = inf, -1, 0.0
    while size > 0:
        first, least = 0, inf
        for k in range(size):
            first, least = (k, ratios[k]) if ratios[k] < least else (first, least)
        q = picks[first]
        span = lp.high[lp.nonbasic[q]] - lp.low[lp.nonbasic[q]]
        if size == 1 or span * abs(row[q]) >= sign * (target - lp.value[r]):
            limit = least + _OPTIMALITY / abs(row[q])
            break
        move(lp, q, lp.side[q] * span)
        _rest_at(lp, q, lp.side[q] == FALLS)
        size -= 1
        picks[first], ratios[first] = picks[size], ratios[size]
    for k in range(size):
        if ratios[k] < limit:
            limit = min(limit, ratios[k] + _OPTIMALITY / abs(row[picks[k]]))
    for k in range(size):
        if ratios[k] <= limit and _merit(abs(row[picks[k]]), k, count) > largest:
            best, largest = picks[k], _merit(abs(row[picks[k]]), k, count)
    return best


@native
def primal_simplex(lp: Dictionary, scratch: Scratch, tolerance: float) -> int:
    """Lower the cost while some reduced cost has the wrong sign, keeping the basic variables within their bounds."""
    costs = lp.table[len(lp.value) - 1]
    for count in range(20 * len(lp.place)):
        column, steepest = NONE, 0.0
        for q in range(len(costs)):
            gain = abs(costs[q]) if lp.side[q] == FREE else -lp.side[q] * costs[q]
            if gain > 2 * _OPTIMALITY and _merit(gain, q, count) > steepest:
                column, steepest = q, _merit(gain, q, count)
        if column < 0:
            return SOLVED
        sign, variable = -1.0 if costs[column] > 0 else 1.0, lp.nonbasic[column]
        span = lp.high[variable] - lp.low[variable]
        row, step = _leaving(lp, scratch.ratios, column, sign, tolerance, count)
        if min(step, span) == inf:
            return GAVE_UP
        move(lp, column, sign * min(step, span))
        if step < span:
            at_low = sign * lp.table[row, column] < 0
            pivot(lp, scratch.row, row, column)
            _rest_at(lp, column, at_low)
        else:
            _rest_at(lp, column, sign < 0)
    return GAVE_UP


@native
def _leaving(lp: Dictionary, steps: Floats, q: int, sign: float, tolerance: float, count: int) -> tuple[int, float]:
    """The primal ratio test: the row that blocks column q first, and the step to it."""
    limit, best, largest = inf, -1, 0.0
    for r in range(len(lp.value) - 1):
        rate, steps[r] = sign * lp.table[r, q], inf
        if abs(rate) > PIVOT:
            bound = lp.high[lp.basic[r]] if rate > 0 else lp.low[lp.basic[r]]
            steps[r] = max((bound - lp.value[r]) / rate, 0.0)
            limit = min(limit, steps[r] + 0.01 * tolerance / abs(rate))
    for r in range(len(lp.value) - 1 if limit < inf else 0):
        if steps[r] <= limit and _merit(abs(lp.table[r, q]), r, count) > largest:
            best, largest = r, _merit(abs(lp.table[r, q]), r, count)
    return best, float(steps[best]) if best >= 0 else inf
