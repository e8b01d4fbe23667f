"""Bounds the columns that gain nothing by going further than some row asks.

Before: a column may go far, but going further never lowers the cost. After: it stops where it meets every row that
stopping could break, in every case of a disjunction and whatever the other columns are. Any feasible point can be
moved to within these bounds at no cost and with its states unchanged, so every state keeps its least cost.
"""

from __future__ import annotations

import numpy as np

from ...dsl.members import Bools, Floats
from ..ir.arrays import max_by
from ..ir.stage import Product, Stage
from ..ir.system import Constraints
from ..ir.varied import lift
from .intervals import Envelope, Ranges


def without_waste(stage: Stage, ranges: Ranges, held: Bools) -> Ranges:
    """Ranges that hold some best decision for all values of the states, the random values and the columns `held`."""
    system = stage.system
    held = held | system.marking(stage.incoming, stage.outgoing, stage.disjunctions.indicator)
    held |= system.marking(system.squares.columns, *(lazy.columns for lazy in system.lazy))
    if stage.box:
        held |= system.marking(stage.box.columns)
    defined = system.marking(*(definition.columns for definition in stage.definitions))
    rows = Constraints.join([system.rows, stage.disjunctions.rows])
    for sign in (1.0, -1.0):
        caps = _caps(stage, rows, ranges, held, sign)
        caps = np.where(defined | np.isinf(caps), np.inf, np.where(system.integer, np.ceil(caps), caps))
        if sign > 0:
            ranges = Ranges(ranges.lower, np.minimum(ranges.upper, caps))
        else:
            ranges = Ranges(np.maximum(ranges.lower, -caps + 0.0), ranges.upper)
    return ranges


def _caps(stage: Stage, rows: Constraints, ranges: Ranges, held: Bools, sign: float) -> Floats:
    """For each column times `sign`, a value to which it can always be lowered; infinity if there is none.

    A factor takes its product down with it. If the other factor is integer and not negative, the product stays 0, or
    stays at least as large as the factor.
    """
    system = stage.system
    lower_bound = (
        np.maximum(ranges.lower, system.lower.highest())
        if sign > 0
        else -np.minimum(ranges.upper, system.upper.lowest())
    )
    caps = np.maximum(lower_bound, max_by(rows.column, _asked(rows, ranges, sign), system.width))
    caps[held | ((system.cost * sign).lowest() < 0)] = np.inf
    counts = system.integer & (ranges.lower >= 0)
    for product in (definition for definition in reversed(stage.definitions) if isinstance(definition, Product)):
        for factor, other in ((product.left, product.right), (product.right, product.left)):
            passed = np.where(counts[other], np.maximum(caps[product.columns], 0.0), np.inf)
            caps = np.maximum(caps, max_by(factor, passed, system.width))
    return np.asarray(caps)


def _asked(rows: Constraints, ranges: Ranges, sign: float) -> Floats:
    """For each entry, the most that its row can ask of `sign` times its column."""
    least, most = Envelope(rows).rest(ranges)
    asked = np.full(len(rows.row), -np.inf)
    for way, side, rest in ((1.0, rows.lower.highest(), least), (-1.0, rows.upper.lowest(), most)):
        values = rows.value * (sign * way)
        largest, smallest = values.highest(), lift(lambda v: np.where(v > 0, v, np.inf), values).lowest()
        at = np.flatnonzero((largest > 0) & np.isfinite(side[rows.row]))
        lack = way * (side[rows.row[at]] - rest[at])
        asked[at] = np.maximum(asked[at], lack / np.where(lack > 0, smallest[at], largest[at]))
    return asked
