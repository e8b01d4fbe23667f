"""Refuses a constraint in which one outcome's number is so large that the others' fall below a solver's tolerance."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import ModelError, Span
from ...dsl.members import Floats
from ..ir.arrays import sum_by
from ..ir.rounding import difference
from ..ir.system import Constraints

_ROUNDING = 1e-14
"""A smaller share of the row's largest number is rounding."""
_LINEAR = 1e-7
"""The share of a row's largest number that an LP solver's feasibility tolerance hides."""
_CONIC = 1e-6
"""The same for cones, which are solved less exactly."""


def _check(slacks: Floats, span: Span, faint: float) -> None:
    """Each row needs `p @ slacks >= 0`. Refuse one that an outcome breaks within tolerance and none meets beyond it."""
    scale = np.abs(slacks).max(1, keepdims=True)
    breaks_faintly = (-faint * scale < slacks) & (slacks < -_ROUNDING * scale)
    if (breaks_faintly.any(1) & (slacks < faint * scale).all(1)).any():
        raise ModelError(
            "the numbers of one constraint in this block differ too much in size to compute with",
            span,
            hint="leave out the outcome that lies far from the others, or cap its value with `min`",
        )


def check_cone(affine: Floats, span: Span) -> None:
    """The cone keeps each entry of `affine @ (p, 1)` from being negative."""
    _check(difference(affine[:, :-1], -affine[:, -1:]), span, _CONIC)


def check_rows(rows: Constraints, size: int, span: Span) -> None:
    """Checks those on the first `size` columns alone, which are the probabilities. No entry is larger than 1."""
    values = rows.value.base
    for sign, sides in ((1, rows.lower.base), (-1, rows.upper.base)):
        near = np.abs(values - sides[rows.row]) < 2 * _LINEAR
        near |= (np.abs(sides[rows.row]) < 2 * _LINEAR) & (sides[rows.row] != 0)
        for row in np.unique(rows.row[near]):
            if (columns := rows.column[own := rows.row == row]).max() < size:
                _check(sign * difference(sum_by(columns, values[own], size), sides[row])[None], span, _LINEAR)
