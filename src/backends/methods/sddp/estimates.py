"""The simulated cost of a policy under the nominal probabilities. It is an estimate, and proves nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....dsl.members import Floats, Ints
from ...run.log import Estimate
from .engine import Engine

Decider = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""For each state and its outcome, gives the stage's own cost and the next state."""


def draw_paths(engine: Engine, count: int) -> list[Ints]:
    """Each stage's outcome on each path. Policies that are played on the same paths compare more sharply."""
    random, nodes, drawn = np.random.default_rng(engine.options.seed), np.zeros(count, np.intp), []
    for stage in engine.graph.stages:
        outcomes = np.zeros(count, np.intp)
        for k in np.unique(nodes).tolist():
            node = stage.nodes[k]
            outcomes[nodes == k] = random.choice(node.outcomes, (nodes == k).sum(), p=node.nominal / node.nominal.sum())
        drawn.append(outcomes)
        nodes = stage.follows[outcomes]
    return drawn


def path_costs(engine: Engine, paths: list[Ints], decider_of: Callable[[int], Decider]) -> Floats | None:
    """None if the policy fails on some path. All paths take a stage together, and the first is solved once."""
    totals, weight, states = np.zeros(len(paths[0])), 1.0, np.zeros((len(paths[0]), 0))
    for position, (stage, outcomes) in enumerate(zip(engine.graph.stages, paths)):
        engine.solvers.clock.check()
        _, first, alike = np.unique(np.column_stack([outcomes, states]), True, True, axis=0)
        costs, passed = decider_of(position)(states[first], outcomes[first])
        if costs.max() == np.inf:
            return None
        totals, states = totals + weight * costs[alike.ravel()], engine.state_in(position, passed)[alike.ravel()]
        weight *= stage.discount
    return totals


def estimate_of(costs: Floats) -> Estimate:
    mean, error = float(np.mean(costs)), 1.96 * float(np.std(costs, ddof=1)) / len(costs) ** 0.5
    return Estimate(mean, mean - error, mean + error, len(costs))
