"""The exact cost-to-go, as the extensive form of the rest of the scenario tree."""

from __future__ import annotations

from ...compiler.continuous.wasserstein_dual import why_no_dual, with_dual
from ...compiler.extensive import extensive_form, obstacle
from ...compiler.ir.graph import PolicyGraph
from ...dsl.errors import UsageError
from .function import Embedded, ValueFunction, state_picker
from .tables import Tables


class RemainingTree(ValueFunction):
    """The tree of `graph` from the stage at `position` on. Points or a dual must stand in for a continuous support."""

    side = "exact"

    def __init__(self, graph: PolicyGraph, position: int) -> None:
        self.graph, self.position, self.stage = graph, position, graph.stages[position]

    def embedded(self, node: int) -> Embedded:
        graph = self.graph if why_no_dual(self.graph) else with_dual(self.graph)
        picker, later = state_picker(graph.stages[self.position], node), graph.stages[self.position :]
        for stage in (stage for stage in later if stage.box):
            raise UsageError(f"the solve ended before it had a policy for stage {stage.number}", hint="give it longer")
        if found := obstacle(rest := PolicyGraph((picker, *later), False)):
            raise UsageError(f"the policy cannot look ahead from stage {picker.number} on other data: {found.text}")
        named, first = extensive_form(rest)
        return Embedded(named.program, first[0, picker.outgoing])

    def save(self, tables: Tables, position: int) -> None:
        """The model itself is all that it needs."""


def remaining_trees(graph: PolicyGraph) -> dict[int, ValueFunction]:
    return {position: RemainingTree(graph, position) for position in range(1, len(graph.stages))}
