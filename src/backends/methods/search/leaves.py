"""A last stage that decides no state: each of its vertices is closed by solving all its outcomes together."""

from __future__ import annotations

from collections import deque

import numpy as np

from ....dsl.members import Floats
from ..sddp.backward import BackwardStep
from ..sddp.cuts.families import Families
from .layer import Vertex, Vertices

_MOST_KEPT_ENTRIES = 2_000_000
"""16 MB of cuts, all of which are priced at each new vertex."""


class Leaves(Vertices):
    """Under a decision-dependent set, cuts on the node's value are weak, so the latest cuts on each outcome are kept.

    A new vertex is first bounded by nature's measure of `max_k (constant[k, w] + slope[k, w] @ x)` over the outcomes w.
    """

    def __init__(self, step: BackwardStep) -> None:
        super().__init__(step.subproblem.stage, step.oracles, None)
        self._step = step
        room = _MOST_KEPT_ENTRIES // (self.stage.outcomes * (1 + len(self.stage.incoming)))
        self._cuts = [deque[tuple[Floats, Floats]](maxlen=max(1, room)) for _ in self.oracles]

    def update(self, vertex: Vertex) -> None:
        subproblem, state, kept = self._step.subproblem, vertex.state, self._cuts[vertex.node]
        if (oracle := self.oracles[vertex.node].at(state)) is None:
            vertex.value, vertex.is_closed = np.inf, True
            return
        if kept and vertex.value == -np.inf:
            vertex.value = oracle.distribution(
                np.max([constants + slopes @ state for constants, slopes in kept], 0)
            ).low
            return
        exact = subproblem.solve_outcomes(oracle.node.outcomes, state)
        vertex.weights, low, _ = oracle.distribution(exact.bounds)
        high = oracle.distribution(exact.objectives).high
        vertex.costs, vertex.value, vertex.is_closed = exact.objectives, max(vertex.value, low), True
        vertex.margin = high - vertex.value if low < np.inf else 0.0
        self.has_margins |= vertex.margin > 0
        if not self.stage.is_decision_dependent:
            self._step.add_cuts(vertex.node, state, Families(["benders"]), exact)
        elif low < np.inf:
            _, values, slopes = (
                exact
                if exact.slopes is not None
                else subproblem.solve_outcomes(oracle.node.outcomes, state, relax=True)
            )
            assert slopes is not None
            kept.append((values - slopes @ state, slopes))
