"""`dp`: values every discrete state that can be reached."""

from __future__ import annotations

import numpy as np

from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.obstacle import Obstacle
from ....solvers import Clock, Solvers
from ...run.context import Context
from ...run.method import Method
from ...run.options import Options
from ..search.moves import moves_of
from .costs import Shared, StageCosts
from .levels import MOST_ENTRIES, fits, list_levels
from .policy import TablePolicy
from .recursion import Recursion

_QUICK_ENTRIES = 4_000_000
"""So many moves times outcomes are priced by arithmetic in about a second."""


def _why_not(graph: PolicyGraph, options: Options) -> Obstacle | None:
    for stage in graph.stages:
        if state := stage.continuous_state():
            return Obstacle(
                "continuous", f"the state `{state}` is continuous or unbounded; give it bounds and a `step`"
            )
    if not fits(graph, MOST_ENTRIES):
        return Obstacle("size", "the states and their successors are too many to list")
    return None


def is_quick(graph: PolicyGraph, options: Options) -> bool:
    """Whether the table of a discrete model is small, and neither a stage's cost nor nature's choice needs a solver."""
    nodes = (node for stage in graph.stages for node in stage.nodes if not node.is_expectation)
    for node in nodes:
        has_formula = node.attitude == "neutral" or (not node.risk and all(p.closed_form() for p in node.pieces))
        if node.dependent or not has_formula:
            return False
    if (moves := moves_of(graph)) is None:
        return False
    solvers, shared = Solvers(options.solver, Clock(None)), Shared()
    costs = (StageCosts(stage, own, solvers, shared) for stage, own in zip(graph.folded().stages, moves))
    return all(own.is_arithmetic(0) for own in costs) and fits(graph, _QUICK_ENTRIES)


def _run(graph: PolicyGraph, context: Context) -> None:
    levels = list_levels(graph, MOST_ENTRIES, {})
    assert levels is not None
    recursion = Recursion(graph, levels, context.solvers, Shared())
    for values in recursion.rounds(context.earlier_tables.values):
        context.incumbent.offer_bound(float(values[0].low[0, 0]))
        objective = float(values[0].high[0, 0])
        first = recursion.decisions(values) if objective < np.inf else []
        context.incumbent.offer_policy(objective, TablePolicy.of(graph, recursion.tables(values), first))
        context.finish_iteration()


DP = Method("dp", "dynamic programming over all the discrete states", _why_not, _run, resumes=True)
