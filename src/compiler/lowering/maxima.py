"""Lowers `min`, `max` and `abs` of variables.

Before: `z = max(a_1, ..., a_n)`, and the system already holds `z >= a_i`. If raising `z` never helps, in the cost or
in any row, those rows are enough; `equations.py` follows it through equations to decide that. Otherwise
a disjunction says that `z <= a_i` for some i.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...dsl.members import Bools, Ints
from ..ir.arrays import NO_INDICES
from ..ir.disjunctions import Disjunctions
from ..ir.names import Block, locate
from ..ir.stage import Definition, Maximum, Product
from ..ir.system import Builder, Constraints, System
from ..ir.varied import lift
from .equations import find_mending


def lower_maxima(
    system: System, definitions: Sequence[Definition], disjunctions: Disjunctions, exact: Ints = NO_INDICES
) -> tuple[System, Disjunctions]:
    """The columns `exact`, and the factors of products, take their exact values whatever their use."""
    maxima = [definition for definition in definitions if isinstance(definition, Maximum)]
    if not maxima:
        return system, disjunctions
    factors = [part for d in definitions if isinstance(d, Product) for part in (d.left, d.right)]
    own = np.full(len(system.rows), -1)
    for maximum in maxima:
        own[maximum.rows] = maximum.columns[maximum.owner]
    pushed = system.marking(exact, *factors) | (system.cost.lowest() < 0)
    pushed[system.rows.column[helping_entries(system.rows) & (own[system.rows.row] != system.rows.column)]] = True
    pushed[disjunctions.rows.column[helping_entries(disjunctions.rows)]] = True
    if mending := find_mending(system, definitions, disjunctions, exact):
        pushed &= ~mending.falls
    builder = Builder.extending(system)
    for maximum in reversed(maxima):
        if (marked := pushed[maximum.columns]).any():
            choice = _choice(builder, system, maximum, marked)
            pushed[choice.rows.column] = True
            disjunctions += choice
    return (builder.build() if builder.width > system.width else system), disjunctions


def helping_entries(rows: Constraints) -> Bools:
    """The entries whose row may be met by raising their column."""
    has_lower, has_upper = np.isfinite(rows.lower.highest())[rows.row], np.isfinite(rows.upper.lowest())[rows.row]
    return np.asarray((has_lower & (rows.value.highest() > 0)) | (has_upper & (rows.value.lowest() < 0)))


def _choice(builder: Builder, system: System, maximum: Maximum, marked: Bools) -> Disjunctions:
    """One disjunction for each marked column, with a case a piece. Where an outcome lacks it, any case will do."""
    mask = np.zeros(len(system.rows), bool)
    mask[maximum.rows[marked[maximum.owner]]] = True
    rows, count = system.rows.select(mask), int(marked.sum())
    owner = (np.cumsum(marked) - 1)[maximum.owner[marked[maximum.owner]]]
    present = lift(np.isfinite, rows.lower)
    offered = lift(lambda there, siblings: (there > 0) | (siblings == 0), present, present.sum_by(owner, count)[owner])
    name = locate(system.blocks, int(maximum.columns[0]))[0].name
    indicators = builder.add_columns(Block(f"{name}_piece", len(rows), (), maximum.span), 0.0, offered, integer=True)
    block = Block(name, count, (), maximum.span)
    builder.add_rows(Constraints.of(block, [(owner, indicators, 1.0)], 1.0, 1.0))
    at_most = Constraints.of(
        rows.blocks, [rows.entries], upper=lift(lambda v: np.where(np.isfinite(v), v, np.inf), rows.lower)
    )
    return Disjunctions(np.full(count, -1), owner, indicators, at_most, np.arange(len(rows)), (block,))
