"""Derives the range of a stage's cost, which embedding a set by cases needs."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..dsl.members import Floats, Ints
from ..solvers.program import Program
from .ir.probe import Probe
from .ir.stage import Stage
from .ir.system import Constraints
from .ir.varied import Varied
from .lowering.intervals import Ranges
from .lowering.looseness import find_loose
from .lowering.tightening import tightened

_MOST_CORNER_SOLVES = 20_000
"""Some seconds of small LPs."""
_MARGIN = 1e-3
"""The share of its terms that is added to a corner's cost: far above a solver's tolerance, and harmless in a big-M."""


def cost_range(stage: Stage) -> tuple[float, float]:
    """Bounds on a stage's own cost where it is least, given its states. It must have no responders."""
    low, high, every = np.inf, -np.inf, np.arange(stage.system.width)
    with np.errstate(all="ignore"):
        is_loose = _has_loose_costs(stage, Ranges.declared(stage.system))
        for outcome in range(stage.outcomes):
            program = stage.system.program(outcome)
            probe = Probe(program)
            if (least := probe.minimum(every, program.cost)) == np.inf:
                continue
            if is_loose or (most := -probe.minimum(every, -program.cost)) == np.inf:
                most = _most_without_waste(stage, program)
            low, high = min(low, least + program.constant), max(high, most + program.constant)
    return (low, max(low, high)) if low < np.inf else (0.0, 0.0)


def _has_loose_costs(stage: Stage, ranges: Ranges) -> bool:
    """Whether the cost may rise until a column meets a loose bound, its own or one that a row gives it."""
    (least, most), loose = stage.system.cost.extremes(), find_loose(stage, ranges)
    is_open = ((most > 0) & np.isposinf(ranges.upper)) | ((least < 0) & np.isneginf(ranges.lower))
    return bool(is_open.any() or ((most > 0) & loose.above).any() or ((least < 0) & loose.below).any())


def _most_without_waste(stage: Stage, program: Program) -> float:
    """A bound on the cost of the best decision in one outcome, whatever the states."""
    system = replace(
        stage.system,
        outcomes=1,
        lower=Varied(program.lower),
        upper=Varied(program.upper),
        cost=Varied(program.cost),
        rows=Constraints.from_rows("row", program.rows),
    )
    alone, nothing = replace(stage, system=system), system.marking()
    ranges = tightened(alone, Ranges.declared(system), nothing, nothing)
    probe = Probe(replace(program, lower=ranges.lower, upper=ranges.upper))
    if np.isfinite(most := -probe.minimum(np.arange(system.width), -program.cost)):
        reached = np.abs(probe.point())
        if not _has_loose_costs(alone, Ranges(np.maximum(ranges.lower, -reached), np.minimum(ranges.upper, reached))):
            return most
    return min(most, _worst_corner(stage, program))


def _worst_corner(stage: Stage, program: Program) -> float:
    """A bound on the least cost, from the corners of the states' box; infinity if they give none.

    Bits are always at a corner. Other states need convexity: the cost of an LP that is feasible at every corner is
    largest at one. Fixing the stage's integers leaves such an LP, and can only raise the cost.
    """
    states = np.union1d(stage.incoming, stage.outgoing)
    lower, upper = program.lower[states], program.upper[states]
    if not np.isfinite(upper - lower).all() or 2.0 ** len(states) * stage.outcomes > _MOST_CORNER_SOLVES:
        return np.inf
    own = program.integer & ~stage.system.marking(states)
    if (program.integer[states] & (upper - lower <= 1)).all():
        costs = _at_corners(program, states, relax=not own.any())
        return max((cost for cost in costs if cost < np.inf), default=-np.inf)
    if not own.any():
        return max(_at_corners(program, states, relax=True))
    worst = np.inf
    for corner in (lower, upper):  # the integers that are best at either end of the box may serve all of it
        if (point := _best_at(Probe(program, relax=False), program, states, corner)) is not None:
            low, high = (np.where(own, point.round(), bound) for bound in (program.lower, program.upper))
            worst = min(worst, max(_at_corners(replace(program, lower=low, upper=high), states, relax=True)))
    return worst


def _at_corners(program: Program, states: Ints, relax: bool) -> list[float]:
    """For each corner, a cost that some decision there stays below; infinity if it has no best decision."""
    probe, corners = Probe(program, relax), product(*zip(program.lower[states], program.upper[states]))
    points = (_best_at(probe, program, states, np.array(corner)) for corner in corners)
    return [np.inf if x is None else program.cost @ x + _MARGIN * np.abs(program.cost * x).sum() for x in points]


def _best_at(probe: Probe, program: Program, states: Ints, corner: Floats) -> Floats | None:
    for column, value in zip(states, corner):
        probe.fix(column, value)
    return probe.point() if np.isfinite(probe.minimum(np.arange(len(program.cost)), program.cost)) else None
