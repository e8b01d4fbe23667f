"""Derives the range of a stage's cost, which embedding a set by cases needs."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..solvers.program import Program
from .probe import Probe
from .problem import Stage

_MOST_CORNER_SOLVES = 20_000


def cost_range(stage: Stage) -> tuple[float, float]:
    """Bounds on a stage's own cost where it is least, given its states. It must have no responders."""
    low, high, every = np.inf, -np.inf, np.arange(stage.system.width)
    for outcome in range(stage.outcomes):
        program = stage.system.program(outcome)
        probe = Probe(program)
        low = min(low, probe.minimum(every, program.cost) + program.constant)
        if (most := -probe.minimum(every, -program.cost)) == np.inf:
            most = -Probe(_without_waste(stage, program)).minimum(every, -program.cost)
        high = max(high, (most if most < np.inf else _worst_corner(stage, program)) + program.constant)
    return (low, high) if low < np.inf else (0.0, 0.0)


def _without_waste(stage: Stage, program: Program) -> Program:
    """Adds bounds that some best decision meets whatever the states: what gains nothing goes no further than rows ask.

    Each column is taken with the sign that makes it costly. It is capped where it meets, whatever the other columns
    are, every row that a fall could break.
    """
    rows, ends = program.rows, np.array([program.lower, program.upper])
    row = rows.row_of_entry
    is_local = ~stage.system.marking(stage.incoming, stage.outgoing)

    def asked(entry: int, sign: int) -> float:
        value, others = sign * rows.values[entry], np.arange(rows.starts[row[entry]], rows.starts[row[entry] + 1])
        side = (rows.lower if value > 0 else rows.upper)[row[entry]]
        others = others[(others != entry) & (rows.values[others] != 0)]
        rest = rows.values[others] * ends[:, rows.columns[others]]
        worst = (rest.min(0) if value > 0 else rest.max(0)).sum()
        return float((side - worst) / value) if np.isfinite(side) else -np.inf

    open_ends = None
    while open_ends != (open_ends := np.isinf(ends).sum()):
        for end, column in np.argwhere(np.isinf(ends) & is_local):
            if (sign := 2 * end - 1) * program.cost[column] >= 0:
                entries = np.flatnonzero((rows.columns == column) & (rows.values != 0)).tolist()
                cap = max([sign * ends[1 - end, column], *(asked(entry, sign) for entry in entries)])
                if np.isfinite(cap):
                    ends[end, column] = sign * (np.ceil(cap) if program.integer[column] else cap)
    return replace(program, lower=ends[0], upper=ends[1])


def _worst_corner(stage: Stage, program: Program) -> float:
    """The largest least cost over the corners of the states' box.

    Bits are always at a corner. Otherwise the stage must be an LP, and feasible at them all, for convexity to apply.
    """
    states = np.union1d(stage.incoming, stage.outgoing)
    lower, upper = program.lower[states], program.upper[states]
    are_bits = bool((program.integer[states] & (upper - lower <= 1)).all())
    is_convex = not (program.integer & ~stage.system.marking(states)).any() and np.isfinite(upper - lower).all()
    if not (are_bits or is_convex) or 2.0 ** len(states) * stage.outcomes > _MOST_CORNER_SOLVES:
        return np.inf
    probe, costs = Probe(program, relax=bool(is_convex)), []
    for corner in product(*zip(lower, upper)):
        for column, value in zip(states, corner):
            probe.fix(column, value)
        costs.append(probe.minimum(np.arange(len(program.cost)), program.cost))
    worst = max((cost for cost in costs if cost < np.inf or not are_bits), default=-np.inf)
    return worst + 1e-3 * (1 + abs(worst)) if np.isfinite(worst) else worst
