"""Prepares the sets that do not go into a MIP as they are.

Those are the sets that depend on the state, and the risk-receptive ones whose stage has a continuous state. Each gets
an embedding, with bounds that are declared or derived. The problem's value does not change.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from ..dsl.members import Floats, Ints
from .ambiguity.by_cases import Cases
from .ambiguity.by_products import Products
from .ambiguity.pieces import Piece
from .ambiguity.support import Embedding, Support
from .ambiguity.unions import Description
from .ambiguity.vertices import vertices
from .arrays import NO_INDICES
from .lowering.bits import with_binary_states
from .probe import Probe
from .problem import Problem, Stage
from .program import Program

MOST_BITS = 12
_MOST_CASES = 1024
_MOST_CORNER_SOLVES = 20_000


class Obstacle(Exception):
    """Says why some set cannot go into a MIP."""


def embeddable(problem: Problem) -> Problem:
    if "embeddable" not in problem.derived:
        try:
            problem.derived["embeddable"] = _prepared(problem)
        except Obstacle as obstacle:
            problem.derived["embeddable"] = str(obstacle)
    if isinstance(found := problem.derived["embeddable"], Problem):
        return found
    raise Obstacle(found)


def _prepared(problem: Problem) -> Problem:
    problem = with_binary_states(problem) if problem.is_shaped else problem

    @cache
    def limits(position: int) -> tuple[float, float]:
        """Bounds on the best total cost from a stage on, wherever that is finite."""
        own, later = (
            _cost_range(problem.stages[position]),
            limits(position + 1) if position + 1 < len(problem.stages) else (0.0, 0.0),
        )
        return own[0] + later[0], own[1] + later[1]

    stages = list(problem.stages)
    for position, stage in enumerate(stages):
        supports = tuple(
            replace(s, embedding=found) if (found := _embedding(stage, s, partial(limits, position))) else s
            for s in stage.supports
        )
        stages[position] = replace(stage, supports=supports)
    return replace(problem, stages=tuple(stages))


def _require_linear(stage: Stage, support: Support) -> None:
    if titles := [ball.title for piece in support.pieces for ball in piece.balls if not ball.is_linear]:
        raise Obstacle(f"the set of stage {stage.number} holds {titles[0]}, which is not linear")


def _embedding(stage: Stage, support: Support, limits: Callable[[], tuple[float, float]]) -> Embedding | None:
    if support.is_expectation:
        return None
    _require_linear(stage, support)
    needs_vertices = support.is_receptive and stage.continuous_state()
    if support.shape is None and not needs_vertices:
        return None
    entries, states = _settings(stage, support)
    sets = [support.at(state) for state in states]
    cases = [(state[entries], found) for state, found in zip(states, sets) if found is not None]
    for _, found in cases:
        _require_linear(stage, found)
    if not support.is_receptive and (products := _by_products(support, entries, states, sets)):
        return products
    if needs_vertices:
        cases = [(setting, vertex) for setting, found in cases for vertex in _vertices(stage, found)]
    if len(cases) > _MOST_CASES:
        advice = "give its states a `step`" if needs_vertices else "give each constraint that moves a bound, `dual M`"
        raise Obstacle(f"the set of stage {stage.number} has {len(cases):,} cases, which is too many; {advice}")
    settings = np.array([setting for setting, _ in cases]).reshape(len(cases), len(entries))
    bounds = limits() if needs_vertices or not support.is_receptive else None
    if bounds and not np.isfinite(bounds).all():
        advice = (
            f"`{needs_vertices}` bounds and a `step`"
            if needs_vertices
            else "each constraint that moves in its block `dual M`"
        )
        raise Obstacle(
            f"no bound can be derived on the cost from stage {stage.number} on; bound its variables, or give {advice}"
        )
    return Cases(entries, settings, tuple(found for _, found in cases), bounds)


def _settings(stage: Stage, support: Support) -> tuple[Ints, Floats]:
    """The bits that shape a set, and a state for each setting of them, with the first bit changing fastest."""
    entries = support.shape.entries if support.shape else NO_INDICES
    if len(entries) > MOST_BITS:
        raise Obstacle(
            f"the set of stage {stage.number} depends on {len(entries)} bits, above the limit of {MOST_BITS}"
        )
    states = np.zeros((2 ** len(entries), len(stage.incoming)))
    states[:, entries] = np.arange(len(states))[:, None] >> np.arange(len(entries)) & 1
    return entries, states


def _has_promise(description: Description) -> bool:
    return bool(np.isfinite([*description.promises, *description.ball_promises]).any())


def _by_products(support: Support, entries: Ints, states: Floats, sets: list[Support | None]) -> Products | None:
    shape = support.shape
    if shape is None or (support.risk and support.risk.alpha == 1) or not _has_promise(shape.described(states[0])):
        return None
    described = [shape.described(state) for state in states]
    if any(len(description.disjunctions) for description in described):
        return None
    pieces = [Piece(d.size, d.system, tuple(ball for ball, _ in d.balls)) for d in described]
    envelopes = [replace(support, pieces=(piece,), shape=None).envelopes[0] for piece in pieces]
    promises = (
        np.max([d.promised_for(piece) for d, piece in zip(described, pieces)], axis=0)
        if len({len(e.rows) for e in envelopes}) == 1
        else np.zeros(0)
    )
    return Products.of(entries, envelopes, promises, states[[found is None for found in sets]][:, entries])


def _vertices(stage: Stage, support: Support) -> list[Support]:
    found = [vertices(piece) for piece in support.pieces]
    if any(points is None for points in found):
        raise Obstacle(receptive_obstacle(stage) + ", since the set has too many vertices to list")
    points = [point for part in found if part is not None for point in part]
    return [Support(support.outcomes, point, "neutral", (Piece.between(point, point),)) for point in points]


def receptive_obstacle(stage: Stage) -> str:
    return (
        f"stage {stage.number} is risk-receptive, and its incoming state `{stage.continuous_state()}` is continuous or "
        "unbounded; give it bounds and a `step`"
    )


def _cost_range(stage: Stage) -> tuple[float, float]:
    """Bounds on a stage's own cost where it is least, given its states."""
    if stage.system.responders:
        raise Obstacle(
            f"the cost of stage {stage.number} has a follower with no dual, so no bound on it can be derived"
        )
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
    row = np.repeat(np.arange(len(rows)), np.diff(rows.starts))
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
