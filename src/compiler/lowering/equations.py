"""Finds the maxima that are used convexly through equations, as in `miss == abs(x)` with `minimize miss`.

Rows alone can stand for `z = max(...)` if a `z` that is too high can be lowered at no loss. That would break an
equation that holds `z`, unless another of its variables makes up for it, at no loss either: the cost does not rise, and
every bound and row still holds, or is an equation that is mended in turn.

A *move* is a column going down or up. A *push* is a row's activity going down or up. Both are numbered `2 i` for down
and `2 i + 1` for up. Harmless moves are found in rounds, each resting on earlier ones alone, so the mending ends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ..ir.arrays import NO_INDICES, joined
from ..ir.disjunctions import Disjunctions
from ..ir.names import Block
from ..ir.rounding import difference
from ..ir.stage import Definition, Maximum, Product
from ..ir.system import Constraints, System
from ..ir.varied import lift
from .intervals import Envelope, Ranges, propagate


class Mending(NamedTuple):
    """`falls` marks the maxima that can be lowered. `entry[push]` is the entry whose column makes up for it, or -1."""

    falls: Bools
    entry: Ints
    rounds: int

    def mend(self, rows: Constraints, outcome: int, pushed: Floats, point: Floats) -> None:
        """Move columns of `point` so as to undo a change of `pushed` in the activities of the equations."""
        entry = self.entry[2 * np.arange(len(rows)) + (pushed > 0)]
        mended = (entry >= 0) & np.isfinite(rows.lower.at(outcome))
        np.subtract.at(point, rows.column[entry[mended]], pushed[mended] / rows.value.at(outcome)[entry[mended]])


def find_mending(
    system: System, definitions: Sequence[Definition], disjunctions: Disjunctions, exact: Ints = NO_INDICES
) -> Mending | None:
    """None if no equation holds a maximum. The columns `exact` stay as they are."""
    rows, maxima = system.rows, [each for each in definitions if isinstance(each, Maximum)]
    helpers = system.marking(*(maximum.columns for maximum in maxima))
    adjustable = system.marking(*(maximum.adjustable for maximum in maxima[:1]))
    is_equation = lift(lambda low, high: (low == high) | (np.isinf(low) & np.isinf(high)), rows.lower, rows.upper)
    equations = is_equation.lowest() > 0
    if not (equations & rows.touching(helpers)).any() or not adjustable.any():
        return None
    factors = [part for each in definitions if isinstance(each, Product) for part in (each.left, each.right)]
    free = np.repeat((helpers | adjustable) & ~system.marking(exact, *factors), 2)
    free &= _paired(system.cost.lowest() >= 0, system.cost.highest() <= 0)
    move, push = _effects(disjunctions.rows)
    free[move[_limited(disjunctions.rows)[push]]] = False

    own = np.full(len(rows), -1)
    for maximum in maxima:
        own[maximum.rows] = maximum.columns[maximum.owner]
    sure = _sure_ranges(system, maxima, equations, adjustable)
    least, most = Envelope(rows).activity(sure)
    idle = _paired(least >= rows.lower.highest(), most <= rows.upper.lowest()) & np.repeat(~equations & (own < 0), 2)
    blocked = _limited(rows) & ~idle
    pieces = np.flatnonzero(own >= 0)
    blocked[2 * pieces + 1] = True  # a piece that falls leaves its maximum too high
    move, push = _effects(rows)
    kept = own[push // 2] != move // 2
    move, push = move[kept], push[kept]

    offers = _offers(system, equations[rows.row] & adjustable[rows.column], sure)
    entry, unused, rounds = np.full(2 * len(rows), -1), free.copy(), 0
    while True:
        obstacles = np.bincount(move[blocked[push]], minlength=2 * system.width)
        falls = helpers & (free & (obstacles == 0))[::2]
        # The move that makes up for a push is itself the opposite push, which is then no obstacle.
        ready = blocked[offers.push] & unused[offers.move] & (obstacles[offers.move] == blocked[offers.push ^ 1])
        chosen = np.flatnonzero(ready)
        for key in (offers.push, offers.move):
            chosen = chosen[np.unique(key[chosen], return_index=True)[1]]
        cleared = joined([offers.push[chosen], 2 * pieces[falls[own[pieces]]] + 1])
        if not blocked[cleared].any():
            return Mending(falls, entry, rounds)
        entry[offers.push[chosen]], unused[offers.move[chosen]] = offers.entry[chosen], False
        blocked[cleared], rounds = False, rounds + 1


def _paired(down: Bools, up: Bools) -> Bools:
    return np.stack([down, up], 1).ravel()


def _limited(rows: Constraints) -> Bools:
    """The pushes that may break their row."""
    return _paired(np.isfinite(rows.lower.highest()), np.isfinite(rows.upper.lowest()))


def _effects(rows: Constraints) -> tuple[Ints, Ints]:
    """Each move, with each push that it causes in some outcome."""
    signs = [(rows.value.highest() > 0, 0), (rows.value.lowest() < 0, 1)]
    return (
        joined([2 * rows.column[has] + up for has, _ in signs for up in (0, 1)]),
        joined([2 * rows.row[has] + (up ^ flip) for has, flip in signs for up in (0, 1)]),
    )


class _Offers(NamedTuple):
    """Each `move`, of the column of an `entry`, can make up for a `push` without leaving its bounds."""

    entry: Ints
    move: Ints
    push: Ints


def _offers(system: System, entries: Bools, sure: Ranges) -> _Offers:
    """A bound is no obstacle if the equation itself implies it, as `miss == abs(x)` does `miss >= 0`."""
    rows = system.rows
    lower, upper = np.maximum(system.lower.lowest(), sure.lower), np.minimum(system.upper.highest(), sure.upper)
    least, most = Envelope(rows).implied(Ranges(lower, upper))
    low, high = system.lower.highest()[rows.column], system.upper.lowest()[rows.column]
    within = _paired(np.isinf(low) | (difference(least, low) >= 0), np.isinf(high) | (difference(most, high) <= 0))
    positive = rows.value.lowest() > 0
    entry, up = np.divmod(np.flatnonzero(within & np.repeat(entries & (positive | (rows.value.highest() < 0)), 2)), 2)
    return _Offers(entry, 2 * rows.column[entry] + up, 2 * rows.row[entry] + (up ^ positive[entry]))


def _sure_ranges(system: System, maxima: Sequence[Maximum], equations: Bools, adjustable: Bools) -> Ranges:
    """Bounds that hold however the equations are mended. They rest on no bound or row that mending could break.

    A maximum is at least the mean of its pieces, which shows that `abs` is not negative.
    """
    rows = system.rows
    parts = [rows.select(equations)]
    for maximum in maxima:
        pieces, count = rows.select(np.isin(np.arange(len(rows)), maximum.rows)), len(maximum.columns)
        entries = [(maximum.owner[pieces.row], pieces.column, pieces.value)]
        parts += [
            pieces,
            Constraints.of(Block("sum", count), entries, pieces.lower.sum_by(maximum.owner, count)).tidy(),
        ]
    loose = adjustable & system.marking(rows.column[equations[rows.row]])
    lower, upper = (
        lift(np.where, loose, end, bound) for end, bound in ((-np.inf, system.lower), (np.inf, system.upper))
    )
    return propagate(replace(system, lower=lower, upper=upper, rows=Constraints.join(parts)), (), Disjunctions())
