"""Walks one path through a policy graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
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
