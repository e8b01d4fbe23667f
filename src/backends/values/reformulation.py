"""A cut for each outcome, with the whole ambiguity set inside the stage before.

With a column `c[w]` above the cuts of outcome w, a robust nature's `max p @ c` is replaced by its LP dual (Duque and
Morton 2019, section 3.2). A receptive nature's `p` become columns (Kang and Bansal 2024, section 3.2). The cut
`c[w] >= a + g @ x` is then multiplied by `p[w]`, and since the state is binary, McCormick's rows make `p[w] x` exact.
"""

from __future__ import annotations

import numpy as np

from ...compiler.ambiguity.embedding import add_distribution, add_worst_case, at_least
from ...compiler.embeddable import NotEmbeddableError, embeddable
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.names import Block
from ...compiler.ir.node import Node
from ...compiler.ir.obstacle import Obstacle
from ...compiler.ir.system import Builder, Constraints
from ...compiler.ir.varied import Varied
from ...compiler.lowering.products import mccormick
from ...dsl.members import Floats, Ints
from .aggregation import Added, Aggregation, OutcomeRows, Trial, add_outcome_cuts


class Reformulation(Aggregation):
    name = "reformulation"

    def why_not(self, graph: PolicyGraph) -> Obstacle | None:
        for stage in graph.stages[1:]:
            if stage.is_decision_dependent and len(stage.nodes) > 1:
                text = f"the set of stage {stage.number} depends on the decisions and on the outcome before"
                return Obstacle("dependent", text)
        try:
            embeddable(graph)
        except NotEmbeddableError as error:
            return error.obstacle
        return None

    def prepared(self, graph: PolicyGraph) -> PolicyGraph:
        return embeddable(graph)

    def link(
        self, builder: Builder, node: Node, value: Ints, costs: Ints, lower_bounds: Floats, state: Ints
    ) -> OutcomeRows | None:
        if not node.scales_costs:
            builder.add_rows(at_least(value, *add_worst_case(builder, node, costs, state)))
            return None
        weighted = _WeightedCosts(builder, node, lower_bounds, state)
        builder.add_rows(at_least(value, weighted.costs, np.ones(len(node))))
        return weighted

    def add(self, trial: Trial, values: Floats, slopes: Floats) -> Added:
        return Added(add_outcome_cuts(trial, values, slopes), trial.oracle.distribution(values).weights)


class _WeightedCosts:
    """The columns `p[w]`, `p[w] c[w]` and `p[w] x` of a receptive node."""

    def __init__(self, builder: Builder, node: Node, lower_bounds: Floats, state: Ints) -> None:
        size, width, self._outcomes = len(node), len(state), node.outcomes
        one = int(builder.add_columns(Block("one", 1), 1.0, 1.0)[0])
        self._probabilities = add_distribution(builder, node, one, state)
        self.costs = builder.add_columns(block := Block("weighted", size))
        builder.add_rows(
            Constraints.alike(block, [(self.costs, 1.0), (self._probabilities, Varied(-lower_bounds))], 0.0)
        )
        products = builder.add_columns(Block("product", size * width), 0.0)
        zeros = np.zeros(len(products))
        builder.add_rows(mccormick(products, np.tile(state, size), self._probabilities.repeat(width), zeros, zeros + 1))
        by_bit = [(np.tile(np.arange(width), size), products, 1.0), (np.arange(width), state, -1.0)]
        builder.add_rows(Constraints.of(Block("product", width), [*by_bit], 0.0, 0.0))  # since p sums to 1
        self._products = products.reshape(size, width)

    def rows(self, outcomes: Ints, constants: Floats, slopes: Floats) -> Constraints:
        cut, place = np.nonzero(outcomes[:, None] == self._outcomes)
        terms = [(self.costs[place], np.ones(len(cut))), (self._probabilities[place], -constants[cut])]
        terms += [(self._products[place, i], -slopes[cut, i]) for i in range(slopes.shape[1])]
        return Constraints.alike(Block("cut", len(cut)), terms, 0.0)
