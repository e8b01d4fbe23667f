"""The policy of `search`: pick the best successor, and finish the search from any state that it left open."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...compiler.ambiguity.support import Support
from ...compiler.problem import Stage
from ...dsl.members import Floats, Ints
from ..algorithms.cuts.floors import NoFloorError, stage_floors
from ..algorithms.cuts.pool import Cuts, Pool
from ..algorithms.nature import Nature
from ..algorithms.search.layer import Layer, Node, Nodes
from ..algorithms.search.method import Search, moves_of
from ..algorithms.search.moves import MOST_MOVES, Moves, list_moves
from ..monitor import Monitor
from .trained import Trained
from .units import Passed, key_of


class TrainedValues:
    """The cost to go in the problem that was solved."""

    def __init__(self, trained: Trained, monitor: Monitor) -> None:
        self.trained, self.monitor = trained, monitor
        self._rows: dict[int, dict[tuple[int, bytes], int]] = {}

    @cached_property
    def _search(self) -> Search:
        moves = moves_of(self.trained.linear)
        assert moves is not None
        self.monitor.resumed = self.trained.learned
        return Search(self.trained.linear, moves, self.monitor)

    def known(self, position: int, support: int, state: Floats) -> tuple[float, bool]:
        """A bound, and whether it is exact."""
        if (valued := self.trained.learned.values.get(position)) is None:
            return -np.inf, False
        if position not in self._rows:
            keys = zip(valued.supports.tolist(), map(key_of, valued.states))
            self._rows[position] = {key: row for row, key in enumerate(keys)}
        if (row := self._rows[position].get((support, key_of(state)))) is None:
            return -np.inf, False
        return float(valued.values[row]), bool(valued.margins[row] < np.inf)

    def exact(self, position: int, support: int, state: Floats) -> float:
        return self._search.value_of(position, support, state)


class _Ahead(Nodes):
    """The next stage, as a stage on other data sees it. A node first takes its known bound, then its exact value."""

    def __init__(self, values: TrainedValues, position: int, passed: Passed) -> None:
        stage = values.trained.linear.stages[position + 1]
        super().__init__(stage, [], None)
        self.nodes = [{} for _ in stage.supports]
        self._values, self._position, self._passed = values, position, passed

    def update(self, node: Node) -> None:
        values, position = self._values, self._position
        state = values.trained.passed[position].inner(self._passed.outer(node.state))
        value, node.is_closed = values.known(position + 1, node.support, state)
        if not node.is_closed and value <= node.value:
            value, node.is_closed = values.exact(position + 1, node.support, state), True
        node.value = value


class Searcher:
    """One stage on its actual data, with a node for each outcome and state."""

    def __init__(self, layer: Layer, ahead: _Ahead, passed: Passed, monitor: Monitor) -> None:
        self._layer, self._ahead, self._passed, self._monitor = layer, ahead, passed, monitor

    @staticmethod
    def of(values: TrainedValues, position: int, stage: Stage, passed: Passed, follows: Ints) -> Searcher | None:
        """None if this data leaves the successors too many to list."""
        each = tuple(Support.fixed(np.array([outcome])) for outcome in range(stage.outcomes))
        stage = replace(stage, system=stage.system.folded(stage.incoming), supports=each, follows=follows)
        try:
            floors = stage_floors(stage, values.monitor.options)
        except NoFloorError:
            return None
        if (moves := _moves(stage)) is None:
            return None
        ahead, pool = _Ahead(values, position, passed), _pool(values.trained, position, passed)
        layer = Layer(stage, moves, floors, list(map(Nature, each)), pool, ahead, values.monitor)
        return Searcher(layer, ahead, passed, values.monitor)

    def best(self, outcome: int, state: Floats) -> tuple[Floats, float] | None:
        """The successor in the user's units, and the cost from this stage on. None if none has a finite cost."""
        node = Node(outcome, 0, state)
        while not node.is_closed:
            self._monitor.seconds_left()
            if (child := self._layer.update(node)) is not None:
                self._ahead.update(child)
        if node.value == np.inf:
            return None
        ((_, child),) = self._layer.chosen(node, node.picks)
        assert child is not None
        return self._passed.outer(child.state), node.value


def _moves(stage: Stage) -> Moves | None:
    state = np.concatenate([stage.incoming, stage.outgoing])
    spans = (stage.system.upper.highest() - stage.system.lower.lowest())[state]
    return list_moves(stage, MOST_MOVES) if stage.system.integer[state].all() and np.isfinite(spans).all() else None


def _pool(trained: Trained, position: int, passed: Passed) -> Pool:
    """The trained cuts, on the outgoing columns of the actual stage."""
    old, own, size = trained.pool(position), trained.passed[position], len(passed.moving)
    ends = (passed.outer(np.vstack([np.zeros(size), np.eye(size)])) - own.origin) / own.step
    offset, matrix = ends[0, own.moving], (ends[1:] - ends[0])[:, own.moving]
    pool = Pool(old.supports, old.floors, np.zeros(size), np.zeros(size))
    pool.extend(Cuts(old.cuts.target, old.cuts.constant + old.cuts.slopes @ offset, old.cuts.slopes @ matrix.T))
    return pool
