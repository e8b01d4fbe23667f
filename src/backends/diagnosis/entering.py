"""The state in which the last stage is entered when it comes closest to feasible, and a state that would do."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compiler.extensive import extensive_form
from ...compiler.ir.ahead import written_name
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.names import Block
from ...compiler.ir.stage import Stage
from ...compiler.ir.system import Builder, Constraints
from ...compiler.lowering.pipeline import lower
from ...dsl.members import Floats
from ...solvers.program import Program
from .candidates import Candidates
from .trials import Trials

_ROOM = 1e5
"""How far a state may be shifted where a disjunction needs bounds for its big-M."""


class Entering(NamedTuple):
    """`reached` and `enough` have a row for each node of the last stage, in the user's units.

    The earlier stages can lead to `reached`, and the last is feasible from `enough`, if such a state was found.
    """

    names: list[str]
    reached: Floats
    enough: Floats | None


def entering(graph: PolicyGraph, trials: Trials) -> Entering | None:
    """`graph` has no costs, and is feasible but for its last stage."""
    if not len(graph.stages[-1].incoming):
        return None
    passed, candidates = graph.stages[-2].passed, Candidates(graph)
    names = [written_name(family.block.label(k)) for family in passed for k in range(family.block.size)]
    origin = np.concatenate([np.broadcast_to(family.origin, family.block.size) for family in passed])
    step = np.concatenate([np.broadcast_to(family.step, family.block.size) for family in passed])
    for room in (np.inf, _ROOM):  # a disjunction needs an end to the room; any state that is found does prove its point
        if found := _nearest(graph, room, trials):
            return Entering(names, origin + step * found[0], origin + step * found[1])
    found = _nearest(candidates.only(candidates.position < len(graph.stages) - 1), 0.0, trials)
    return Entering(names, origin + step * found[0], None) if found else None


def _nearest(graph: PolicyGraph, room: float, trials: Trials) -> tuple[Floats, Floats] | None:
    last, own = graph.stages[-1], [np.zeros(0, np.intp)]

    def build() -> Program:
        linear = lower(PolicyGraph((*graph.stages[:-1], _loosened(last, room)), False), "bigm")
        own[0] = np.flatnonzero(~linear.stages[-1].system.marking(linear.stages[-1].incoming))
        return extensive_form(linear)[0].program

    if (values := trials.solve(build).values) is None:
        return None
    nodes = np.zeros((last.outcomes, own[0].max() + 1))
    nodes[:, own[0]] = values[-last.outcomes * len(own[0]) :].reshape(last.outcomes, -1)
    up, down = np.split(nodes[:, last.system.width :][:, : 2 * len(last.incoming)], 2, axis=1)
    return nodes[:, last.incoming] - up + down, nodes[:, last.incoming]


def _loosened(stage: Stage, room: float) -> Stage:
    """The stage may shift its incoming state, at a cost."""
    builder, block = Builder.extending(stage.system), Block("shift", len(stage.incoming))
    up, down = builder.add_columns(block, 0.0, room), builder.add_columns(block, 0.0, room)
    real = builder.add_columns(block, integer=stage.system.integer[stage.incoming])
    builder.add_cost(np.append(up, down), 1.0)
    builder.add_rows(Constraints.alike(block, [(stage.incoming, -1.0), (real, 1.0), (up, 1.0), (down, -1.0)], 0.0, 0.0))
    return replace(stage, system=builder.build(), incoming=real)
