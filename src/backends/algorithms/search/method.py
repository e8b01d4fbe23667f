"""`search`: a best-first search over discrete states, whose closing is the proof.

Each dive goes from the root into the likeliest open child, and raises values on the way back. A state is closed
when the children that it chooses are, since its value then rests on exact costs alone.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ....compiler.problem import Problem
from ....dsl.members import Floats
from ...learned import Learned
from ...monitor import Decision, Monitor
from ...options import Options
from ..cuts import method as cuts
from ..cuts.engine import NO_STATE, CutEngine, Visit
from ..cuts.floors import empty_pools
from ..cuts.pool import saved_cuts
from ..cuts.teamwork import SOLO_SOLVES, add_benders_cuts, team_for
from ..nature import natures_of
from .layer import Layer, Node, Nodes
from .leaves import Leaves
from .moves import MOST_MOVES, Moves, list_moves
from .pricing import first_point
from .table import solve_by_table

if TYPE_CHECKING:
    from ...parallel.team import Team

_MOST_SCORES = 4_000_000
_BATCH = 2
_BATCHES_AHEAD = 20


def why_not(problem: Problem, options: Options) -> str | None:
    for stage in problem.stages:
        if state := stage.continuous_state():
            return f"the state `{state}` is continuous or unbounded; give it bounds and a `step`"
    return cuts.why_no_floor(problem, options)


def moves_of(problem: Problem) -> list[Moves] | None:
    """The moves of every stage, or None if some stage has too many to list."""
    if "moves" not in problem.derived:
        found: list[Moves] = []
        for stage in problem.folded().stages:
            if (moves := list_moves(stage, min(MOST_MOVES, _MOST_SCORES // max(map(len, stage.supports))))) is None:
                break
            found.append(moves)
        problem.derived["moves"] = found if len(found) == len(problem.stages) else None
    listed: list[Moves] | None = problem.derived["moves"]
    return listed


def run(problem: Problem, monitor: Monitor) -> None:
    """Where successors cannot be listed, a MIP over the cuts picks them, and a walk of the policy gives the proof."""
    if (moves := moves_of(problem)) is None:
        cuts.run(problem, monitor, "cuts")
        return
    if values := solve_by_table(problem.folded(), moves, monitor):
        monitor.learned = lambda: values | _floors_alone(problem, monitor.options)
        monitor.finish_iteration()
        return
    search = Search(problem, moves, monitor)
    with team_for(search.engine) as team:
        while True:
            search.dive(team if search.engine.solves >= SOLO_SOLVES else None)
            search.record()
            monitor.finish_iteration()
            if search.root.is_closed:
                return


def _floors_alone(problem: Problem, options: Options) -> Learned:
    natures = [natures_of(stage.supports) for stage in problem.stages]
    return Learned("search", saved_cuts(empty_pools(problem, cuts.floors_of(problem, options), natures)))


def _takes_cuts(layer: Nodes) -> bool:
    """Leaves make their own, and those for a set that moves are too weak to pay."""
    return isinstance(layer, Layer) and not layer.stage.is_shaped


class Search:
    def __init__(self, problem: Problem, moves: list[Moves], monitor: Monitor) -> None:
        floors, problem = cuts.floors_of(problem, monitor.options), problem.folded()
        self._monitor, self.engine = monitor, CutEngine(problem, floors, "cuts", monitor, always_relaxed=True)
        parts = list(zip(problem.stages, moves, floors, self.engine.natures, self.engine.pools))
        last = problem.stages[-1]
        has_leaves = len(parts) > 1 and len(moves[-1].columns) == len(last.incoming)
        self.layers: list[Nodes] = [Leaves(self.engine.separators[-1])] if has_leaves else []
        for part in reversed(parts[: len(parts) - has_leaves]):
            self.layers.insert(0, first := Layer(*part, self.layers[0] if self.layers else None, monitor))
        self._first, self.root = first, first.node(0, 0, NO_STATE)
        self._opened = [0] * len(self.layers)
        self._uncut: list[Visit] = []
        self._closed = self._closed_seen = self._batches = 0
        self._keep_values()

    def _keep_values(self) -> None:
        """Start from the nodes of an earlier solve. The root's children reopen, to get the costs of their outcomes."""
        earlier = self._monitor.learned
        self.engine.keep_cuts("search")
        cuts_alone, self._monitor.learned = self._monitor.learned, earlier
        for position, valued in self._monitor.resumed.values.items():
            for support, state, value, margin in zip(valued.supports.tolist(), *valued[1:]):
                if (node := self._node(position, support, state)) is not None:
                    node.value, node.is_closed = float(value), bool(position > 1 and margin < np.inf)
                    node.margin = float(margin) if node.is_closed else 0.0
                    self.layers[position].has_margins |= node.margin > 0
        later = list(enumerate(self.layers))[1:]
        self._monitor.learned = lambda: cuts_alone() | Learned(values={k: layer.valued() for k, layer in later})

    def _node(self, position: int, support: int, state: Floats) -> Node | None:
        before = self.layers[position - 1]
        assert isinstance(before, Layer)
        return before.child_at(support, state)

    def value_of(self, position: int, support: int, state: Floats) -> float:
        """The exact cost to go from a state that enters a later stage; infinity if that state is out of range."""
        if (node := self._node(position, support, state)) is None:
            return np.inf
        while not node.is_closed:
            self._monitor.seconds_left()
            self.dive(None, position, node)
        return node.value

    def dive(self, team: Team | None, start: int = 0, node: Node | None = None) -> None:
        """Every other new state gets a Benders cut: at all of them, the cuts cost more than they save.

        Other processes make those cuts while this one goes on searching. One alone keeps pace with every third.
        """
        spacing = 3 if team and team.size == 1 else 2
        path: list[tuple[Node, bool]] = []
        node = node or self.root
        while node is not None:
            path.append((node, node.value == -np.inf))
            node = self.layers[start + len(path) - 1].update(node)
        for position in reversed(range(start, start + len(path))):
            node, is_new = path[position - start]
            if not node.is_closed and position + 1 < start + len(path):
                self.layers[position].update(node)
            self._opened[position] += is_new
            if is_new and position and self._opened[position] % spacing == 1 and _takes_cuts(self.layers[position]):
                self._uncut.append(Visit(position, node.support, node.state))
            if team is None:
                add_benders_cuts(self._uncut, self.engine)
                self._uncut = []
            self._closed += position == 1 and node.is_closed
        if team and len(self._uncut) >= _BATCH:
            team.start(self._batches % team.size, partial(add_benders_cuts, self._uncut), _BATCHES_AHEAD)
            self._uncut, self._batches = [], self._batches + 1

    def record(self) -> None:
        """Record the root's bound, and its best choices among the children that are closed."""
        layer, root, monitor = self._first, self.root, self._monitor
        monitor.prove_bound(root.value)
        if root.is_closed:
            monitor.prove_objective(root.value + root.margin, self._decisions(root.picks))
        elif self._closed > self._closed_seen:
            costs, picks = layer.proven_choices(root)
            if (value := layer.natures[0].move(costs).high) < monitor.objective:
                monitor.prove_objective(value, self._decisions(picks))
        elif not monitor.decisions:
            monitor.suggest(self._decisions(root.picks))
        self._closed_seen = self._closed

    def _decisions(self, picks: list[int]) -> list[Decision]:
        layer, decisions = self._first, []
        for outcome, (states, child) in zip(layer.stage.supports[0].outcomes.tolist(), layer.chosen(self.root, picks)):
            point: Floats | None = first_point(layer.stage, layer.moves, outcome, states, self._monitor)
            if point is not None:
                decisions.append(Decision(point, child.costs if child and len(child.costs) else None))
        return decisions
