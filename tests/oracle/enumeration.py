"""Values a model with discrete states by trying every decision in every state. All values here are costs."""

import itertools

import numpy as np

from oracle import nature
from oracle.points import Points, minimum
from oracle.spec import FOLLOWER, Disjunction, Follower, Ref, Spec, Stage

Node = tuple[tuple[float, ...], int | None]
"""An incoming state, in the order of `Spec.incoming`, and the outcome before if the stage reads it."""

Moves = dict[int, dict[Node, float]]
"""For each outcome of the support, the least stage cost of reaching each successor."""


class Enumeration:
    """The dynamic program of one spec. It works on lists of nodes, and remembers what it has found."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._moves: dict[tuple[int, Node], Moves] = {}
        self._costs: dict[tuple[int, Node], float] = {}

    def reachable(self, t: int) -> list[Node]:
        """The nodes of stage `t` that the constraints of earlier stages allow."""
        if t == 1:
            return [(tuple(self.spec.initial[ref.name] for ref in self.spec.incoming(1)), None)]
        return _successors(self.moves(t - 1, self.reachable(t - 1)))

    def costs(self, t: int, nodes: list[Node]) -> list[float]:
        """`V_t` at each node; `inf` where there is no feasible policy."""
        if t > len(self.spec.stages):
            return [0.0] * len(nodes)
        if missing := [node for node in nodes if (t, node) not in self._costs]:
            self._add_costs(t, missing)
        return [self._costs[t, node] for node in nodes]

    def moves(self, t: int, nodes: list[Node]) -> list[Moves]:
        if missing := [node for node in nodes if (t, node) not in self._moves]:
            self._add_moves(t, missing)
        return [self._moves[t, node] for node in nodes]

    def _add_costs(self, t: int, nodes: list[Node]) -> None:
        stage, moves = self.spec.stages[t - 1], self.moves(t, nodes)
        successors = _successors(moves)
        future = dict(zip(successors, self.costs(t + 1, successors)))
        best = np.zeros((len(nodes), stage.outcomes))
        for i, by_outcome in enumerate(moves):
            for w, options in by_outcome.items():
                best[i, w - 1] = min((cost + future[node] for node, cost in options.items()), default=np.inf)

        self._costs |= {(t, node): float(cost) for node, cost in zip(nodes, self.measure(t, nodes, best))}

    def measure(self, t: int, nodes: list[Node], best: np.ndarray) -> np.ndarray:
        """`V_t` at each node, from a row with the least cost of each of its outcomes."""
        stage, costs = self.spec.stages[t - 1], np.full(len(nodes), np.inf)
        for previous in {previous for _, previous in nodes}:
            chosen = np.isfinite(best).all(axis=1) & [node[1] == previous for node in nodes]
            if chosen.any():
                costs[chosen] = nature.measure(stage, previous, best[chosen])
        return costs

    def _add_moves(self, t: int, nodes: list[Node]) -> None:
        stage = self.spec.stages[t - 1]
        situations = [(node, w) for node in nodes for w in stage.support(node[1])]
        for node, w in situations:
            self._moves.setdefault((t, node), {})[w] = {}

        decisions = _decisions(stage)
        points = self._points(t, situations, decisions)
        costs = _stage_costs(stage, points, self.spec.sign).ravel()
        handed_on = np.hstack([np.empty((len(costs), 0)), *(points.values[ref] for ref in self.spec.handed_on(t))])
        remembered = t < len(self.spec.stages) and self.spec.stages[t].markov
        for i in np.flatnonzero(np.isfinite(costs)):
            node, w = situations[i // len(decisions)]
            successor = (tuple(handed_on[i].tolist()), w if remembered else None)
            options = self._moves[t, node][w]
            options[successor] = min(options.get(successor, np.inf), costs[i])

    def _points(self, t: int, situations: list[tuple[Node, int]], decisions: list[dict[Ref, float]]) -> Points:
        """Every discrete decision in every situation; the decisions vary fastest."""

        def spread(values: list[float]) -> np.ndarray:
            return np.repeat(values, len(decisions))[:, None]

        values = {ref: spread([node[0][k] for node, _ in situations]) for k, ref in enumerate(self.spec.incoming(t))}
        values |= {Ref(name): values[Ref(name, 1)] for name in self.spec.initial}
        values |= {ref: np.tile([d[ref] for d in decisions], len(situations))[:, None] for ref in decisions[0]}
        return Points(values, spread([w for _, w in situations]), spread([node[1] or 0 for node, _ in situations]))


def _successors(moves: list[Moves]) -> list[Node]:
    return sorted({node for by_outcome in moves for options in by_outcome.values() for node in options})


def _decisions(stage: Stage) -> list[dict[Ref, float]]:
    """Every setting of the stage's discrete variables, declared states and case indicators."""
    grids = {ref: v.grid for v in stage.states + stage.variables if v.kind != "continuous" for ref in v.refs}
    indicators = [ref for ref, _ in stage.disjunction.all_cases()] if stage.disjunction else []
    return [
        dict(zip(grids, values)) | {ref: float(ref in chosen) for ref in indicators}
        for values in itertools.product(*grids.values())
        for chosen in _selections(stage.disjunction)
    ]


def _selections(disjunction: Disjunction | None) -> list[set[Ref]]:
    if disjunction is None:
        return [set()]
    return [{disjunction.indicator(case)} | inner for case in disjunction.cases for inner in _selections(case.nested)]


def follower_value(follower: Follower, points: Points) -> np.ndarray:
    """The follower's optimal value at each point."""
    direction = 1 if follower.sense == "minimize" else -1
    rows = [(None, row) for row in [*follower.rows, *(row for v in follower.variables for row in v.bounds)]]
    free = [ref for variable in follower.variables if variable.kind == "continuous" for ref in variable.refs]
    settings = _decisions(Stage(variables=follower.variables))
    least = np.min([minimum(points.given(s), free, rows, follower.objective, direction) for s in settings], axis=0)
    assert np.isfinite(least).all(), "the follower must be feasible for every decision"
    return direction * least


def _stage_costs(stage: Stage, points: Points, sign: int) -> np.ndarray:
    """The least stage cost at each point, over the continuous variables."""
    if stage.follower:
        points = points.given({Ref(FOLLOWER): follower_value(stage.follower, points)})

    bounds = [row for variable in stage.states + stage.variables for row in variable.bounds]
    guarded = [(None, row) for row in [*stage.rows, *bounds]]
    if stage.disjunction:
        guarded += [(indicator, row) for indicator, case in stage.disjunction.all_cases() for row in case.rows]
    free = [ref for variable in stage.variables if variable.kind == "continuous" for ref in variable.refs]
    return minimum(points, free, guarded, stage.objective, sign)
