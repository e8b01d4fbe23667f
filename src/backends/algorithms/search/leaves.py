"""A last stage that decides no state: each of its nodes is closed by solving all its outcomes together."""

from __future__ import annotations

from collections import deque

import numpy as np

from ....dsl.members import Floats
from ..cuts.separation import Separator
from .layer import Node, Nodes

_MOST_KEPT_ENTRIES = 2_000_000


class Leaves(Nodes):
    """Where the set depends on the state, cuts on its value are weak. The latest cuts on each outcome's cost are kept
    instead, and a new node is first bounded by nature's choice over those."""

    def __init__(self, separator: Separator) -> None:
        super().__init__(separator.master.stage, separator.natures, None)
        self._separator = separator
        room = _MOST_KEPT_ENTRIES // (self.stage.outcomes * (1 + len(self.stage.incoming)))
        self._cuts = [deque[tuple[Floats, Floats]](maxlen=max(1, room)) for _ in self.natures]

    def update(self, node: Node) -> None:
        separator, state, kept = self._separator, node.state, self._cuts[node.support]
        if (nature := self.natures[node.support].at(state)) is None:
            node.value, node.is_closed = np.inf, True
            return
        if kept and node.value == -np.inf:
            node.value = nature.move(np.max([constants + slopes @ state for constants, slopes in kept], 0)).low
            return
        exact = separator.evaluate(nature.support.outcomes, state, relax=False)
        node.weights, low, _ = nature.move(exact.bounds)
        high = nature.move(exact.objectives).high
        node.costs, node.value, node.is_closed = exact.objectives, max(node.value, low), True
        node.margin = high - node.value if low < np.inf else 0.0
        self.has_margins |= node.margin > 0
        if not self.stage.is_shaped:
            separator.refine(node.support, state, ("benders",), False, exact)
        elif low < np.inf:
            _, values, slopes = (
                exact if exact.slopes is not None else separator.evaluate(nature.support.outcomes, state, True)
            )
            assert slopes is not None
            kept.append((values - slopes @ state, slopes))
