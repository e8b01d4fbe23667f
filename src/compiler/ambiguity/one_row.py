"""Quick upper bounds on the largest mean over a set of linear rows, by Lagrangian relaxation of one row `a @ p <= b`.

    max_p p @ v  <=  max_w (v[w] - price (a[w] - b))    for any price >= 0

A receptive cut needs a largest mean for each bit of the state, and stays valid with an upper bound in its place.
"""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats
from ..ir.pieces import Piece

_FEWEST_ENTRIES = 5_000
"""For a smaller set the exact LP is cheap enough."""
_HALVINGS = 24
"""Bisection finds the price to 2^-24 of its range. Any price gives a valid bound."""


class OneRow:
    def __init__(self, piece: Piece) -> None:
        rows = piece.system.rows
        self._matrix = np.zeros((len(rows), piece.size))
        np.add.at(self._matrix, (rows.row, rows.column), rows.value.base)
        self._lower, self._upper = rows.lower.base, rows.upper.base
        self._spread = np.maximum(self._matrix.std(1), 1e-12)

    @staticmethod
    def suits(piece: Piece) -> bool:
        """Whether the piece is many rows on the probabilities alone, yet loose enough for one row to tell much."""
        rows = piece.system.rows
        return not piece.balls and piece.system.width == piece.size > 2 * len(rows) and len(rows.row) >= _FEWEST_ENTRIES

    def largest(self, values: Floats) -> Floats:
        """A bound for each row of values. The best price is found by halving."""
        likeness = (values - values.mean(1, keepdims=True)) @ self._matrix.T / self._spread
        usable = np.isfinite(np.where(likeness > 0, self._upper, self._lower))
        row, every = (np.abs(likeness) * usable).argmax(1), np.arange(len(values))
        sign = np.where(likeness[every, row] > 0, 1.0, -1.0)
        side = np.where(sign > 0, self._upper[row], self._lower[row])
        excess = np.where(usable[every, row, None], sign[:, None] * (self._matrix[row] - side[:, None]), 0.0)
        low, high, best = np.zeros(len(values)), 4 * np.ptp(values, axis=1) / self._spread[row], values.max(1)
        for _ in range(_HALVINGS):
            price = (low + high) / 2
            priced = values - price[:, None] * excess
            top = priced.argmax(1)
            best, too_low = np.minimum(best, priced[every, top]), excess[every, top] > 0
            low, high = np.where(too_low, price, low), np.where(too_low, high, price)
        return np.asarray(best)
