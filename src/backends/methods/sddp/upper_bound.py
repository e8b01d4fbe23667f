"""Proves an objective for a convex model whose tree is too large to walk, by an inner approximation.

A convex cost to go is at most any mixture of its values at some states. Going backwards, each stage is solved at its
own states against such a mixture for the next, which gives values from above. The policy that solves those same
programs costs no more than they promise.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.probe import Probe
from ....compiler.ir.stage import Stage
from ....compiler.ir.varied import receding
from ....compiler.lowering.bounds import distinct_outcomes
from ....dsl.members import Floats
from ...policies.look_ahead import LookAhead
from ...policies.paths import NO_STATE, Visit
from ...policies.record import Decision
from ...subproblems.live import LiveSystem
from ...values.inner import InnerApproximation, with_inner_points
from ...values.outer import OuterApproximation
from ...values.tables import InnerPoints
from .engine import Engine

_MOST_BOXED_STATES = 3
"""Up to so many states, every corner of their box is valued; beyond, only the lowest and the highest."""


def is_convex(graph: PolicyGraph) -> bool:
    later = graph.stages[1:]
    return not any(
        stage.is_integer or stage.is_decision_dependent or any(s.is_receptive for s in stage.nodes) for stage in later
    )


def from_inside(engine: Engine, outer: Mapping[int, OuterApproximation], count: int) -> tuple[float, LookAhead]:
    """A policy and a bound on its cost, from up to `count` of the visited states of each stage."""
    stages, inner = engine.graph.stages, dict[int, InnerPoints]()
    for position in range(len(stages) - 1, 0, -1):
        stage, oracles = stages[position], engine.oracles[position]
        live = LiveSystem(with_inner_points(stage, inner.get(position + 1)), stage.incoming, engine.solvers)
        visits = _states(engine, position, count)
        values = np.array([oracles[v.node].distribution(_costs(live, stage, v)).high for v in visits])
        kept = [visit for visit, value in zip(visits, values) if value < np.inf]
        states = np.array([visit.state for visit in kept]).reshape(len(kept), len(stage.incoming))
        nodes = np.array([visit.node for visit in kept], np.intp)
        inner[position] = InnerPoints(nodes, states, values[values < np.inf], *_repair_costs(stage))
    first = LiveSystem(with_inner_points(stages[0], inner[1]), stages[0].incoming, engine.solvers)
    wanted, oracle = np.arange(stages[0].system.width), engine.oracles[0][0]
    found = [first.solve(first.select(w, NO_STATE), False, wanted) for w in oracle.node.outcomes.tolist()]
    decisions = []
    for outcome, solution in zip(oracle.node.outcomes.tolist(), found):
        if solution.values is not None:
            visit = Visit(1, int(stages[0].follows[outcome]), engine.state_in(0, solution.values[stages[0].outgoing]))
            decisions.append(Decision(solution.values, _costs(live, stages[1], visit)))
    future = {k: InnerApproximation(own.stage, inner[k], own) for k, own in outer.items()}
    return oracle.distribution(np.array([s.objective for s in found])).high, LookAhead(first=decisions, future=future)


def _costs(live: LiveSystem, stage: Stage, visit: Visit) -> Floats:
    outcomes = stage.nodes[visit.node].outcomes.tolist()
    return np.array([live.solve(live.select(outcome, visit.state), True).objective for outcome in outcomes])


def _states(engine: Engine, position: int, count: int) -> list[Visit]:
    """The latest distinct states that were visited, and corners of the box, which keep mixtures within reach."""
    pool, visited = engine.pools[position], engine.visited[position]
    latest = list({(visit.node, visit.state.round(9).tobytes()): visit for visit in reversed(visited)}.values())[:count]
    seen = np.array([visit.state for visit in visited] or [np.zeros(len(pool.lower))])
    lower, upper = (
        np.where(np.isfinite(pool.lower), pool.lower, seen.min(0)),
        np.where(np.isfinite(pool.upper), pool.upper, seen.max(0)),
    )
    corners = list(product(*zip(lower, upper))) if len(lower) <= _MOST_BOXED_STATES else [tuple(lower), tuple(upper)]
    return latest + [Visit(position, k, np.array(corner, float)) for k in range(pool.nodes) for corner in corners]


def _repair_costs(stage: Stage) -> tuple[Floats, Floats]:
    """What it costs to absorb a unit more, or less, of each incoming state, along a direction that no bound ends."""
    system, incoming, size = stage.system, stage.incoming, len(stage.incoming)
    rows = replace(system.rows, lower=receding(system.rows.lower), upper=receding(system.rows.upper))
    cone = replace(system, lower=receding(system.lower), upper=receding(system.upper), rows=rows)
    held = np.union1d(incoming, stage.outgoing)
    cone = cone.within(held, np.zeros(len(held)), np.zeros(len(held)))
    costs = np.full((2, size), -np.inf)
    costs[:, np.isin(incoming, stage.outgoing)] = np.inf
    for outcome in range(stage.outcomes) if system.cost.varies else distinct_outcomes(cone):
        program = cone.program(outcome)
        probe = Probe(program)
        for side, state in zip(*np.nonzero(costs < np.inf)):
            probe.fix(incoming[state], 1.0 - 2 * side)
            costs[side, state] = max(costs[side, state], probe.minimum(np.arange(system.width), program.cost))
            probe.fix(incoming[state], 0.0)
    costs[costs == -np.inf] = np.inf
    return costs[0], costs[1]
