"""Which nodes of a stage can share the solves of their outcomes.

An outcome's cost at a state does not depend on the node from which it was reached. So nodes that have outcomes in
common form a group: its outcomes are solved once, and each node weighs them by its own probabilities and set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.ir.arrays import joined
from ...compiler.ir.memo import memoised
from ...compiler.ir.stage import Stage
from ...compiler.ir.varied import finite_part
from ...dsl.members import Floats, Ints


class Groups(NamedTuple):
    """Node k is in the group `of[k]`. Each group has its `nodes`, and its `outcomes` with like ones side by side."""

    of: Ints
    nodes: list[Ints]
    outcomes: list[Ints]


@memoised
def groups_of(stage: Stage) -> Groups:
    labels = np.arange(stage.outcomes)
    for node in stage.nodes:
        met = np.unique(labels[node.outcomes])
        labels[np.isin(labels, met)] = met[0]
    of = np.unique([labels[node.outcomes[0]] for node in stage.nodes], return_inverse=True)[1]
    members, heights = [np.flatnonzero(of == group) for group in range(of.max() + 1)], _heights(stage)
    outcomes = [np.unique(joined([stage.nodes[k].outcomes for k in own])) for own in members]
    return Groups(of, members, [own[np.argsort(heights[own], kind="stable")] for own in outcomes])


def _heights(stage: Stage) -> Floats:
    """Each outcome's data, along the direction in which they differ most. A basis serves its neighbour best."""
    system, rows = stage.system, stage.system.rows
    parts = map(finite_part, (system.lower, system.upper, system.cost, rows.lower, rows.upper, rows.value))
    table = np.hstack([np.zeros((stage.outcomes, 0)), *(part.table for part in parts if part.varies)])
    table = table - table.mean(0)
    heights = np.abs(table).sum(1)
    heights = table @ table[heights.argmax()]
    for _ in range(3):  # power iteration
        heights = table @ (heights / (np.abs(heights).max() or 1.0) @ table)
    return np.asarray(heights)
