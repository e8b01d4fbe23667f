"""The dual of a linear program, for followers and for ambiguity sets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from .arrays import joined, matches
from .names import Block
from .system import Constraints
from .varied import Varied, finite_part, lift


class Dual(NamedTuple):
    """The dual of minimising `c @ y` over some rows and bounds: maximise `gain @ m` over multipliers `m`.

    They lie between `lower` and `upper`, and for every column j, `(transposed @ m)[j] - c[j]` lies between
    `rows.lower[j]` and `rows.upper[j]`, with `transposed` the entries of `rows`. Multiplier k belongs to the row
    `origin[k]`, or to a column's bound if that is -1.
    """

    lower: Varied
    upper: Varied
    gain: Varied
    origin: Ints
    rows: Constraints

    def __len__(self) -> int:
        return len(self.origin)


def dual_of(rows: Constraints, lower: Varied, upper: Varied) -> Dual:
    """A bound of zero needs no multiplier: it turns its column's equation into an inequality."""
    width, height = len(lower), len(rows)
    from_zero, to_zero = _is_zero(lower), _is_zero(upper)
    low = Varied.join([rows.lower, lift(np.where, from_zero, -np.inf, lower)])
    high = Varied.join([rows.upper, lift(np.where, to_zero, np.inf, upper)])
    is_equation = lift(np.equal, low, high).lowest() > 0
    below = np.flatnonzero(np.isfinite(low.highest()))
    above = np.flatnonzero(np.isfinite(high.lowest()) & ~is_equation)
    origin = joined([below, above])
    multiplier, entry = matches(joined([rows.row, height + np.arange(width)]), origin, height + width)
    column = joined([rows.column, np.arange(width)])[entry]
    value = Varied.join([rows.value, Varied(np.ones(width))])[entry]
    slack = np.where(from_zero, -np.inf, 0.0), np.where(to_zero, np.inf, 0.0)
    return Dual(
        Varied.join([Varied(np.where(is_equation[below], -np.inf, 0.0)), -lift(_room, high[above])]),
        Varied.join([lift(_room, low[below]), Varied(np.zeros(len(above)))]),
        finite_part(Varied.join([low[below], high[above]])),
        np.where(origin < height, origin, -1),
        Constraints.of(Block("price", width), [(column, multiplier, value)], *slack),
    )


def _is_zero(bounds: Varied) -> Bools:
    return np.asarray((bounds.lowest() == 0) & (bounds.highest() == 0))


def _room(side: Floats) -> Floats:
    """How large the multiplier of a side may be: an outcome that lacks the side holds it at zero."""
    return np.where(np.isfinite(side), np.inf, 0.0)
