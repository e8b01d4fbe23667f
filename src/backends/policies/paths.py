"""Walks one path through a policy graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import prod
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ...compiler.ir.graph import PolicyGraph
from ...dsl.members import Floats


class Visit(NamedTuple):
    """A stage's position, its node, and the state in which it is entered."""

    position: int
    node: int
    state: Floats


NO_STATE: Floats = np.zeros(0)
ROOT = Visit(0, 0, NO_STATE)
_NEGLIGIBLE, _LONGEST = 1e-4, 10_000
"""An endless path ends by default where a cost counts less than the first, or else after so many stages."""


def position_of(graph: PolicyGraph, number: int) -> int:
    """The position of the stage that comes as `number` in time. On an endless horizon, the numbers wrap round."""
    position, count, first = number - 1 + graph.start, len(graph.stages), graph.repeats_from
    return position if first is None or position < count else first + (position - first) % (count - first)


def weight_after(graph: PolicyGraph, stages: int) -> float:
    """How many times a cost counts in the stage that follows so many."""
    return prod(graph.stages[position_of(graph, number)].discount for number in range(1, stages + 1))


def usual_length(graph: PolicyGraph) -> int:
    """How many stages a simulated path has, unless it is told."""
    length = len(graph.stages) - graph.start
    weight = weight_after(graph, length)
    while graph.is_endless and weight >= _NEGLIGIBLE and length < _LONGEST:
        length += 1
        weight *= graph.stages[position_of(graph, length)].discount
    return length


class PassesOn(Protocol):
    @property
    def state(self) -> Floats: ...


Taken = TypeVar("Taken", bound=PassesOn)


def simulate(
    graph: PolicyGraph,
    draw: Callable[[Visit], int | None],
    decide: Callable[[Visit, int], Taken | None],
    start: Visit = ROOT,
) -> Iterator[tuple[Visit, int, Taken | None]]:
    """At each visit, `draw` an outcome and `decide`, then follow the edge with the state that the decision passes on.

    The path ends at the horizon, where `draw` gives None, or where no decision is feasible.
    """
    visit = start
    while (outcome := draw(visit)) is not None:
        yield visit, outcome, (taken := decide(visit, outcome))
        if taken is None or (edge := graph.edge(visit.position)) is None:
            return
        visit = Visit(edge.target, int(graph.stages[visit.position].follows[outcome]), taken.state)
