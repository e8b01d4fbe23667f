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
from .ambiguity.envelopes import envelopes_of
from .ambiguity.unions import promised_for
from .ambiguity.vertices import vertices
from .ambiguity.wasserstein import PairwiseWasserstein, Wasserstein
from .costs import cost_range
from .ir.arrays import NO_INDICES
from .ir.dependent import Description
from .ir.graph import PolicyGraph
from .ir.memo import memoised
from .ir.node import Embedding, Node
from .ir.obstacle import Obstacle
from .ir.pieces import Piece
from .ir.stage import Stage
from .lowering.bits import with_binary_states
from .lowering.looseness import LOOSE

MOST_BITS = 12
_MOST_CASES = 1024


class NotEmbeddableError(Exception):
    """Some ambiguity set cannot go into a MIP."""

    def __init__(self, obstacle: Obstacle) -> None:
        super().__init__(obstacle.text)
        self.obstacle = obstacle


def _refusal(code: str, text: str) -> NotEmbeddableError:
    return NotEmbeddableError(Obstacle(code, text))


def embeddable(graph: PolicyGraph) -> PolicyGraph:
    """The graph with its embeddings. Raises `NotEmbeddableError` if some set has none."""
    if isinstance(found := _prepared_or_obstacle(graph), Obstacle):
        raise NotEmbeddableError(found)
    return found


@memoised
def _prepared_or_obstacle(graph: PolicyGraph) -> PolicyGraph | Obstacle:
    try:
        return _prepared(graph)
    except NotEmbeddableError as error:
        return error.obstacle


def _prepared(graph: PolicyGraph) -> PolicyGraph:
    graph = with_binary_states(graph) if graph.is_decision_dependent else graph

    @cache
    def limits(position: int) -> tuple[float, float]:
        """Bounds on the best total cost from a stage on, wherever that is finite."""
        if position == graph.repeats_from:
            return _endless_range(graph.stages[position:])
        edge = graph.edge(position)
        own, later = _cost_range(graph.stages[position]), limits(edge.target) if edge else (0.0, 0.0)
        discount = graph.stages[position].discount
        return own[0] + discount * later[0], own[1] + discount * later[1]

    stages = list(graph.stages)
    for position, stage in enumerate(stages):
        nodes = tuple(
            replace(s, embedding=found) if (found := _embedding(stage, s, partial(limits, position))) else s
            for s in stage.nodes
        )
        stages[position] = replace(stage, nodes=nodes)
    return replace(graph, stages=tuple(stages))


def _endless_range(cycle: tuple[Stage, ...]) -> tuple[float, float]:
    """Bounds on the cost of all the laps of a cycle, which form a geometric series."""
    low, high, weight = 0.0, 0.0, 1.0
    for stage in cycle:
        least, most = _cost_range(stage)
        low, high, weight = low + weight * least, high + weight * most, weight * stage.discount
    return low / (1 - weight), high / (1 - weight)


def _require_linear(stage: Stage, node: Node) -> None:
    if titles := [ball.title for piece in node.pieces for ball in piece.balls if not ball.is_linear]:
        raise _refusal("conic", f"the set of stage {stage.number} holds {titles[0]}, which is not linear")


def _embedding(stage: Stage, node: Node, limits: Callable[[], tuple[float, float]]) -> Embedding | None:
    if node.is_expectation:
        return None
    _require_linear(stage, node)
    needs_vertices = node.is_receptive and stage.continuous_state()
    if node.dependent is None and not needs_vertices:
        return None
    entries, states = _settings(stage, node)
    sets = [node.at(state) for state in states]
    cases = [(state[entries], found) for state, found in zip(states, sets) if found is not None]
    for _, found in cases:
        _require_linear(stage, found)
    products = None if node.is_receptive else _by_products(node, entries, states, sets)
    if products and (len(cases) > _MOST_CASES or not _are_loose(products, stage, limits)):
        return products
    if needs_vertices:
        cases = [(setting, vertex) for setting, found in cases for vertex in _vertices(stage, found)]
    if len(cases) > _MOST_CASES:
        advice = "give its states a `step`" if needs_vertices else "give each constraint that moves a bound, `dual M`"
        raise _refusal("size", f"the set of stage {stage.number} has {len(cases):,} cases, which is too many; {advice}")
    settings = np.array([setting for setting, _ in cases]).reshape(len(cases), len(entries))
    bounds = limits() if needs_vertices or not node.is_receptive else None
    if bounds and not np.isfinite(bounds).all():
        advice = (
            f"`{needs_vertices}` bounds and a `step`"
            if needs_vertices
            else "each constraint that moves in its block `dual M`"
        )
        raise _refusal(
            "unbounded",
            f"no bound can be derived on the cost from stage {stage.number} on; bound its variables, or give {advice}",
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
    except NotEmbeddableError:
        return False


def _settings(stage: Stage, node: Node) -> tuple[Ints, Floats]:
    """The bits that shape a set, and a state for each setting of them, with the first bit changing fastest."""
    entries = node.dependent.entries if node.dependent else NO_INDICES
    if len(entries) > MOST_BITS:
        raise _refusal(
            "size", f"the set of stage {stage.number} depends on {len(entries)} bits, above the limit of {MOST_BITS}"
        )
    states = np.zeros((2 ** len(entries), len(stage.incoming)))
    states[:, entries] = np.arange(len(states))[:, None] >> np.arange(len(entries)) & 1
    return entries, states


def _has_promise(description: Description) -> bool:
    return bool(np.isfinite([*description.promises, *description.ball_promises]).any())


def _by_products(node: Node, entries: Ints, states: Floats, sets: list[Node | None]) -> Products | None:
    dependent = node.dependent
    if (
        dependent is None
        or (node.risk and any(tail.alpha == 1 for tail in node.risk.tails))
        or not _has_promise(dependent.described(states[0]))
    ):
        return None
    described = [dependent.described(state) for state in states]
    if any(len(description.disjunctions) for description in described):
        return None
    pieces = _pieces_alike(described)
    envelopes = [envelopes_of(replace(node, pieces=(piece,), dependent=None))[0] for piece in pieces]
    promises = (
        np.max([promised_for(d, piece) for d, piece in zip(described, pieces)], axis=0)
        if len({len(e.rows) for e in envelopes}) == 1
        else np.zeros(0)
    )
    return Products.of(entries, envelopes, promises, states[[found is None for found in sets]][:, entries])


def _pieces_alike(described: list[Description]) -> list[Piece]:
    """A piece for each state, with rows of one shape: where a ball's points move, so may their order on a line."""
    balls = [[ball for ball, _ in description.balls] for description in described]
    for position in range(min(map(len, balls))):
        versions = [ball for own in balls if isinstance(ball := own[position], Wasserstein)]
        if len(versions) == len(balls) and any(not np.array_equal(b.points, versions[0].points) for b in versions):
            for own, ball in zip(balls, versions):
                own[position] = PairwiseWasserstein(ball.nominal, ball.points, ball.norm, ball.radius)
    return [Piece(d.size, d.system, tuple(own)) for d, own in zip(described, balls)]


def _vertices(stage: Stage, node: Node) -> list[Node]:
    found = [vertices(piece) for piece in node.pieces]
    if any(points is None for points in found):
        raise _refusal("receptive", receptive_obstacle(stage) + ", since the set has too many vertices to list")
    points = [point for part in found if part is not None for point in part]
    return [Node(node.outcomes, point, "neutral", (Piece.between(point, point),)) for point in points]


def receptive_obstacle(stage: Stage) -> str:
    return (
        f"stage {stage.number} is risk-receptive, and its incoming state `{stage.continuous_state()}` is continuous or "
        "unbounded; give it bounds and a `step`"
    )


def _cost_range(stage: Stage) -> tuple[float, float]:
    if stage.system.lazy:
        raise _refusal(
            "follower",
            f"the cost of stage {stage.number} has a follower with no dual, so no bound on it can be derived",
        )
    return cost_range(stage)
