"""Checks affine rules against the model's rows on every path of a polytope, apart from the program that gave them."""

from __future__ import annotations

import numpy as np

from ....compiler.robust.form import Form
from ....dsl.errors import SolverError
from ....dsl.members import Floats
from .ccg.chain import Chain
from .ccg.recourse import Recourse
from .path_bounds import Paths

_ROUNDING, _TOLERANCE = 1e-14, 1e-7
"""Shares of a row's size. A miss below the first is none, and one above the second is more than a solver's error."""


def cost_of_violations(form: Form, constant: Floats, slopes: Floats, paths: Paths) -> float:
    """What it costs to mend the rows that the rules miss by a solver's error, each by the dearest of its columns."""
    assert form.polytope is not None
    chain, (lower, upper) = Chain(form), form.polytope[:2]
    functions, (row, column, _, value, side) = np.column_stack([constant, slopes]), chain.inequalities
    misses = Recourse.of(chain, np.ones(form.width, bool), functions).needs[:-1]
    reach = np.append(1.0, np.maximum(np.abs(lower), np.abs(upper)))
    sizes = 1 + np.abs(side) @ reach + np.bincount(row, np.abs(value) * (np.abs(functions) @ reach)[column], len(side))
    worst = misses[:, 0] + np.maximum(misses[:, 1:] * lower, misses[:, 1:] * upper).sum(1)
    for k in np.flatnonzero(worst > _ROUNDING * sizes[:-1]).tolist() if len(form.polytope.side) else ():
        worst[k] = misses[k, 0] + misses[k, 1:] @ paths.farthest(misses[k, 1:])
    if (worst > _TOLERANCE * sizes[:-1]).any():
        raise SolverError("the solver's rules break a constraint")
    costs, prices = np.bincount(column[row == len(worst)], np.abs(value[row == len(worst)]), form.width), 0 * sizes
    np.maximum.at(prices, row, costs[column] / np.abs(value))
    return float(np.where(worst > _ROUNDING * sizes[:-1], worst, 0.0) @ prices[:-1])
