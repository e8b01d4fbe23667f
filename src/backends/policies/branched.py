"""A policy's stage in which, or after which, a continuous state multiplies a continuous variable."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.bilinear import bilinear_tree, products_of
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.stage import Stage
from ...dsl.members import Floats, Ints
from ...solvers import Solution, Solvers
from ...solvers.base import STOPPED
from ...solvers.spatial import Bilinear, solve_bilinear
from ..subproblems.live import LiveSystem
from ..values.function import Embedded, state_picker
from ..values.tree import RemainingTree
from .ties import TiedStage

GAP = 1e-7
"""How near to the best a decision must be proven."""


class BranchedStage(TiedStage):
    """Keeps the products exact, by branching. `future` is the rest of the tree, and the node at which it is entered."""

    def __init__(
        self,
        stage: Stage,
        columns: Ints,
        origin: Floats,
        step: Floats,
        future: tuple[RemainingTree, int] | None,
        solvers: Solvers,
    ) -> None:
        self._products, embedded = products_of(stage), None
        if future:
            tree, node = future
            picker = replace(state_picker(tree.stage, node), bilinear=())
            rest, levels = bilinear_tree(PolicyGraph((picker, *tree.graph.stages[tree.position :]), False))
            embedded = Embedded(rest.program, levels[0].columns[0, picker.outgoing])
            self._products = np.hstack([self._products, stage.system.width + rest.products])
        super().__init__(stage, columns, origin, step, embedded, solvers)

    def _optimum(self, live: LiveSystem, outcome: int, fixed: Floats, wanted: Ints) -> Solution:
        program = live.system.within(live.fixed, fixed, fixed).program(outcome)
        found = solve_bilinear(Bilinear(program, self._products), self._solvers, GAP)
        return found if found.values is None else found._replace(values=found.values[wanted])

    def relaxed(self, outcome: int, state: Floats) -> Solution:
        """The cost is not convex in the state, so it has no cut."""
        return STOPPED
