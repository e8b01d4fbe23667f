"""Prepares the sets that do not go into a MIP as they are.

Those are the sets that depend on the state, and the risk-receptive ones whose stage has a continuous state. Each gets
an embedding, with bounds that are declared or derived. The problem's value does not change.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..dsl.members import Floats, Ints
from .ambiguity.by_cases import Cases
from .ambiguity.by_products import Products
from .ambiguity.pieces import Piece
from .ambiguity.support import Embedding, Support
from .ambiguity.unions import Description
from .ambiguity.vertices import vertices
from .arrays import NO_INDICES
from .costs import cost_range
from .lowering.bits import with_binary_states
from .lowering.looseness import LOOSE
from .problem import Problem, Stage

MOST_BITS = 12
_MOST_CASES = 1024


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
    products = None if support.is_receptive else _by_products(support, entries, states, sets)
    if products and (len(cases) > _MOST_CASES or not _are_loose(products, stage, limits)):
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


def _are_loose(products: Products, stage: Stage, limits: Callable[[], tuple[float, float]]) -> bool:
    """Whether the declared bounds on the multipliers dwarf the range of the cost, which is the big-M of the cases.

    That range takes LPs, so it is sought only if the bounds also dwarf the stage's prices.
    """
    largest = products.limits.max(where=np.isfinite(products.limits), initial=0.0)
    if largest <= LOOSE * np.abs(stage.system.cost.extremes()).max(initial=0.0):
        return False
    try:
        return bool(largest > LOOSE * np.abs(limits()).max())
    except Obstacle:
        return False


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
    if stage.system.responders:
        raise Obstacle(
            f"the cost of stage {stage.number} has a follower with no dual, so no bound on it can be derived"
        )
    return cost_range(stage)
