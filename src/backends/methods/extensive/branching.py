"""`branch`: the scenario tree of a model in which a continuous state multiplies a continuous variable.

Such a model is not convex. It is solved by branching on the state: see `solvers/spatial.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....compiler.bilinear import bilinear_tree, without_products
from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.obstacle import Obstacle
from ....dsl.members import Floats
from ....solvers import Solution, Solvers, Stop
from ....solvers.spatial import search, solve_bilinear
from ...policies.branched import GAP
from ...policies.look_ahead import LookAhead
from ...policies.paths import NO_STATE
from ...policies.record import Decision
from ...run.context import Context
from ...run.method import Method
from ...run.options import Options
from ...separation.oracle import SeparationOracle
from ...values.tree import remaining_trees
from .method import EXTENSIVE
from .tree_values import tree_value


def _why_not(graph: PolicyGraph, options: Options) -> Obstacle | None:
    if not graph.is_bilinear:
        return Obstacle("product", "no continuous state multiplies a continuous variable")
    return EXTENSIVE.why_not(without_products(graph), options)


class _Tree:
    """The search below one outcome of the first stage. `decision` is that stage's, and costs at most `objective`."""

    def __init__(self, graph: PolicyGraph, solvers: Solvers) -> None:
        problem, self._levels = bilinear_tree(graph)
        self._graph, self._solvers, self._steps = graph, solvers, search(problem, solvers)
        self.bound, self.objective, self._claimed, self.is_done = -np.inf, np.inf, np.inf, False
        self.decision: Decision | None = None

    def advance(self) -> None:
        if (found := next(self._steps, None)) is None:
            self.is_done = True
            return
        self.bound = found.bound
        if found.objective < self._claimed:
            self._claimed = found.objective
            self._take(found)

    def _take(self, found: Solution) -> None:
        """The cost is also worked out node by node, apart from the program, and the higher of the two counts."""
        if found.values is None:
            self.objective = found.objective
            return
        value = max(found.objective, tree_value(self._graph, self._levels, found.values, self._solvers)[0])
        if value < self.objective:
            point = found.values[self._levels[0].columns[0, : self._graph.stages[0].system.width]]
            self.objective, self.decision = value, Decision(point)


def _run(graph: PolicyGraph, context: Context) -> None:
    """The outcomes of the first stage share nothing, so each has its own search. An iteration is a split in each."""
    node, incumbent = graph.stages[0].nodes[0], context.incumbent
    oracle, future = SeparationOracle(node), remaining_trees(graph)
    trees = [_Tree(graph.below(0, NO_STATE, outcome), context.solvers) for outcome in node.outcomes.tolist()]
    while not all(tree.is_done for tree in trees):
        for tree in trees:
            tree.advance()
        bounds, objectives = np.array([(tree.bound, tree.objective) for tree in trees]).T
        if bounds.max() == np.inf:
            raise Stop("infeasible")
        objective = oracle.distribution(objectives).high if objectives.max() < np.inf else np.inf
        if objective == -np.inf:
            raise Stop("unbounded")
        first = [tree.decision for tree in trees if tree.decision]
        if objective < incumbent.objective and len(first) == len(trees):
            incumbent.offer_policy(objective, LookAhead(first=first, future=future))
        incumbent.offer_bound(oracle.distribution(bounds).low)
        if incumbent.is_optimal and (policy := incumbent.policy):
            pairs = zip(node.outcomes.tolist(), policy.first)
            first = [Decision(own.point, _next_costs(graph, context.solvers, w, own.point)) for w, own in pairs]
            incumbent.offer_policy(incumbent.objective, replace(policy, first=first))
        context.finish_iteration()


def _next_costs(graph: PolicyGraph, solvers: Solvers, outcome: int, point: Floats) -> Floats | None:
    """The cost of each outcome of the second stage, where nature has a choice."""
    first, second = graph.stages[0], graph.after(0)
    if second is None or (node := second.nodes[first.follows[outcome]]).is_expectation:
        return None
    trees = (bilinear_tree(graph.below(1, point[first.outgoing], w))[0] for w in node.outcomes.tolist())
    costs = np.array([solve_bilinear(tree, solvers, GAP).objective for tree in trees])
    return costs if np.isfinite(costs).all() else None


BRANCH = Method("branch", "branching on continuous states that multiply variables", _why_not, _run, takes_squares=True)
