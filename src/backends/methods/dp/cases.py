"""Arithmetic for each setting of a few integers in turn.

A setting may switch columns off, as a disjunction's cases do. What remains can then follow by arithmetic, although the
whole program does not.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ....dsl.members import Bools, Floats
from .arithmetic import Arithmetic
from .polytope import presolved

_MOST_SETTINGS, _MOST_COLUMNS = 64, 100


@dataclass(frozen=True)
class Cases:
    """Each of `cases` has the values of the columns that its setting fixes, with NaN for the others."""

    cases: list[tuple[Floats, Arithmetic]]

    @staticmethod
    def of(matrix: Floats, lower: Floats, upper: Floats, integer: Bools, is_steady: Bools) -> Cases | None:
        """The sides cover the rows and then the columns' bounds. `is_steady` marks the rows whose sides never move."""
        height, width = matrix.shape
        least, greatest = np.ceil(lower[height:][integer]), np.floor(upper[height:][integer])
        if width > _MOST_COLUMNS or not integer.any() or np.prod(greatest - least + 1) > _MOST_SETTINGS:
            return None
        steady, cases = (matrix[is_steady], lower[:height][is_steady], upper[:height][is_steady]), []
        for setting in product(*map(np.arange, least, greatest + 1)):
            low, high = lower[height:].copy(), upper[height:].copy()
            low[integer] = high[integer] = setting
            rest, below, above, low, high = presolved(*steady, low, high)
            if (low > high + 1e-6).any() or ((below > 1e-6) | (above < -1e-6))[~rest.any(1)].any():
                continue
            is_equation = np.append((lower == upper)[:height], low == high)
            if (arithmetic := Arithmetic.of(matrix, is_equation, np.zeros(width, bool), low, high)) is None:
                return None
            cases.append((np.where(low == high, low, np.nan), arithmetic))
        return Cases(cases)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats:
        """The optimum for each row of sides, as `Arithmetic.solve` gives it."""
        best = np.full(len(lower), np.inf)
        for values, arithmetic in self.cases:
            fixed = np.append(np.full(lower.shape[1] - len(values), np.nan), values)
            sides = (np.where(np.isnan(fixed), side, fixed) for side in (lower, upper))
            best = np.minimum(best, arithmetic.solve(cost, *sides))
        return best
