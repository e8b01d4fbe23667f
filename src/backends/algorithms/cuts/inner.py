"""Proves an objective for a convex model whose tree is too large to walk, by an inner approximation.

A convex cost to go is at most any mixture of its values at some states. Going backwards, each stage is solved at its
own states against such a mixture for the next, which gives values from above. The policy that solves those same
programs costs no more than they promise.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ....compiler.lowering.bounds import distinct_outcomes
from ....compiler.probe import Probe
from ....compiler.problem import Problem, Stage
from ....compiler.program import Block
from ....compiler.system import Builder, Constraints, Entries, System
from ....compiler.varied import receding
from ....dsl.members import Floats
from ...learned import Ceiling, Learned
from ...monitor import Decision
from ..live import LiveSystem
from .engine import NO_STATE, CutEngine, Visit

_MOST_BOXED_STATES = 3


def is_convex(problem: Problem) -> bool:
    later = problem.stages[1:]
    return not any(
        stage.is_integer or stage.is_shaped or any(s.is_receptive for s in stage.supports) for stage in later
    )


def prove_from_inside(engine: CutEngine, points: int) -> list[Ceiling]:
    """Record an objective, using up to `points` visited states a stage. Gives the ceiling that follows each stage."""
    stages, ceilings = engine.problem.stages, list[Ceiling]()
    for position in range(len(stages) - 1, 0, -1):
        stage, natures = stages[position], engine.natures[position]
        live = LiveSystem(under_ceiling(stage, ceilings[0] if ceilings else None), stage.incoming, engine.monitor)
        visits = _states(engine, position, points)
        values = np.array([natures[v.support].move(_costs(live, stage, v)).high for v in visits])
        kept = [visit for visit, value in zip(visits, values) if value < np.inf]
        states = np.array([visit.state for visit in kept]).reshape(len(kept), len(stage.incoming))
        supports = np.array([visit.support for visit in kept], np.intp)
        ceilings.insert(0, Ceiling(supports, states, values[values < np.inf], *_repair_costs(stage)))
    first = LiveSystem(under_ceiling(stages[0], ceilings[0]), stages[0].incoming, engine.monitor)
    wanted, nature = np.arange(stages[0].system.width), engine.natures[0][0]
    found = [first.solve(first.select(w, NO_STATE), False, wanted) for w in nature.support.outcomes.tolist()]
    decisions = []
    for outcome, solution in zip(nature.support.outcomes.tolist(), found):
        if solution.values is not None:
            visit = engine.after(0, outcome, solution.values[stages[0].outgoing])
            decisions.append(Decision(solution.values, _costs(live, stages[1], visit)))
    objective = nature.move(np.array([solution.objective for solution in found])).high
    engine.monitor.prove_objective(objective, decisions, lambda: Learned(ceilings=dict(enumerate(ceilings))))
    return ceilings


def _costs(live: LiveSystem, stage: Stage, visit: Visit) -> Floats:
    outcomes = stage.supports[visit.support].outcomes.tolist()
    return np.array([live.solve(live.select(outcome, visit.state), True).objective for outcome in outcomes])


def _states(engine: CutEngine, position: int, count: int) -> list[Visit]:
    """The latest distinct states that were visited, and corners of the box, which keep mixtures within reach."""
    pool, visited = engine.pools[position - 1], engine.visited[position]
    latest = list({(visit.support, visit.state.round(9).tobytes()): visit for visit in reversed(visited)}.values())[
        :count
    ]
    seen = np.array([visit.state for visit in visited] or [np.zeros(len(pool.lower))])
    lower, upper = (
        np.where(np.isfinite(pool.lower), pool.lower, seen.min(0)),
        np.where(np.isfinite(pool.upper), pool.upper, seen.max(0)),
    )
    corners = list(product(*zip(lower, upper))) if len(lower) <= _MOST_BOXED_STATES else [tuple(lower), tuple(upper)]
    return latest + [Visit(position, k, np.array(corner, float)) for k in range(pool.supports) for corner in corners]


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


def under_ceiling(stage: Stage, ceiling: Ceiling | None) -> System:
    """The stage, paying for its outgoing state as a mixture of the ceiling's states and a repair."""
    if ceiling is None:
        return stage.system
    builder, (count, size) = Builder.extending(stage.system), ceiling.states.shape
    offered = np.where(stage.follows[:, None] == ceiling.supports, np.inf, 0.0)
    shares = builder.add_columns(Block("share", count), 0.0, offered)
    builder.add_cost(shares, ceiling.values)
    builder.add_rows(Constraints.of(Block("share", 1), [(np.zeros(count, np.intp), shares, 1.0)], 1.0, 1.0))
    rows = np.arange(size)
    entries: list[Entries] = [
        (rows, stage.outgoing, -1.0),
        (np.tile(rows, count), shares.repeat(size), ceiling.states.ravel()),
    ]
    for sign, prices in ((1.0, ceiling.rising), (-1.0, ceiling.falling)):
        possible = np.flatnonzero(prices < np.inf)
        repairs = builder.add_columns(Block("repair", len(possible)), 0.0)
        builder.add_cost(repairs, prices[possible])
        entries.append((possible, repairs, sign))
    builder.add_rows(Constraints.of(Block("mixture", size), entries, 0.0, 0.0))
    return builder.build()
