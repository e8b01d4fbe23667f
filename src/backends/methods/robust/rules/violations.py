"""Checks affine rules against the model's rows on every path of a polytope, apart from the program that gave them."""

from __future__ import annotations

import numpy as np

from .....compiler.robust.chain import Chain
from .....compiler.robust.form import Form
from .....compiler.robust.recourse import Recourse
from .....compiler.robust.region import Region
from .....dsl.errors import SolverError
from .....dsl.members import Floats

_ROUNDING, _TOLERANCE = 1e-14, 1e-7
"""Shares of a row's size. A miss below the first is none, and one above the second is more than a solver's error."""


def cost_of_violations(form: Form, constant: Floats, slopes: Floats, region: Region) -> float:
    """The cost of repairing the rows that the rules miss within tolerance, each by its costliest column."""
    chain = Chain(form)
    functions, (row, column, _, value, side) = np.column_stack([constant, slopes]), chain.inequalities
    misses = Recourse.of(chain, np.ones(form.width, bool), functions).needs[:-1]
    reach = np.maximum(np.abs(region.lower), np.abs(region.upper))
    sizes = 1 + np.abs(side) @ reach + np.bincount(row, np.abs(value) * (np.abs(functions) @ reach)[column], len(side))
    worst = region.ranges(misses)[1]
    for k in np.flatnonzero(worst > _ROUNDING * sizes[:-1]).tolist():
        worst[k] = misses[k] @ region.furthest(misses[k])
    if (worst > _TOLERANCE * sizes[:-1]).any():
        raise SolverError("the solver's rules break a constraint")
    costs, prices = np.bincount(column[row == len(worst)], np.abs(value[row == len(worst)]), form.width), 0 * sizes
    np.maximum.at(prices, row, costs[column] / np.abs(value))
    return float(np.where(worst > _ROUNDING * sizes[:-1], worst, 0.0) @ prices[:-1])
