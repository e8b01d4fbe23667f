"""A cut for each outcome, and a row for each distribution that nature has picked (Duque and Morton 2019, section 3.5).

With a column `c[w]` above the cuts of outcome w, each distribution `p` gives the row `value >= p @ c`.
"""

from __future__ import annotations

from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.obstacle import Obstacle
from ...dsl.members import Floats
from .aggregation import Added, Aggregation, Trial, add_outcome_cuts


class Multicut(Aggregation):
    name = "multicut"

    def why_not(self, graph: PolicyGraph) -> Obstacle | None:
        for stage in graph.stages[1:]:
            if any(node.is_receptive for node in stage.nodes):
                text = f"stage {stage.number} is risk-receptive, and distributions as rows bound only a worst case"
                return Obstacle("receptive", text)
            if stage.is_decision_dependent:
                return Obstacle("dependent", f"the set of stage {stage.number} depends on the decisions")
        return None

    def add(self, trial: Trial, values: Floats, slopes: Floats) -> Added:
        weights = trial.oracle.distribution(values).weights
        has_new_cuts = add_outcome_cuts(trial, values, slopes)
        return Added(trial.pool.mix(trial.node, weights) or has_new_cuts, weights)
