"""`cuts`, `multicut` and `reformulation`: SDDP with each of its three aggregations."""

from __future__ import annotations

from functools import partial

from ....compiler.embeddable import receptive_obstacle
from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.obstacle import Obstacle
from ...run.context import Context
from ...run.method import Method
from ...run.options import Options
from ...subproblems.lower_bounds import why_no_lower_bound
from ...values.aggregation import Aggregation
from ...values.multicut import Multicut
from ...values.reformulation import Reformulation
from ...values.single_cut import SingleCut
from .training import Training

AGGREGATIONS: dict[str, Aggregation] = {own.name: own for own in (SingleCut(), Multicut(), Reformulation())}


def _why_not(aggregation: Aggregation, graph: PolicyGraph, options: Options) -> Obstacle | None:
    for stage in graph.stages[1:]:
        if any(node.is_receptive for node in stage.nodes) and stage.continuous_state():
            return Obstacle("receptive", receptive_obstacle(stage))
    return aggregation.why_not(graph) or why_no_lower_bound(graph, options.solver)


def _run(aggregation: Aggregation, graph: PolicyGraph, context: Context) -> None:
    Training(graph, aggregation, context).run()


def _method(name: str, summary: str) -> Method:
    why_not, run = partial(_why_not, AGGREGATIONS[name]), partial(_run, AGGREGATIONS[name])
    return Method(name, summary, why_not, run, resumes=True, takes_squares=True)


CUTS = _method("cuts", "SDDP with one cut a node, by distribution separation")
MULTICUT = _method("multicut", "SDDP with one cut an outcome, and distributions added as rows")
REFORMULATION = _method("reformulation", "SDDP with the ambiguity set inside each stage problem")
