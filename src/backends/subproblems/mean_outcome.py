"""A convex floor under a last stage's value, over all the sets that a decision-dependent block can give.

If outcomes differ only in the sides of rows, the relaxed stage's cost is convex in them. By Jensen's inequality its
mean under a distribution is at least its cost at the mean sides. One LP picks the stage's columns and the distribution
together, which bounds the value for any attitude and risk measure. The state only shifts that LP's sides, so its
Benders cuts hold in every state.
"""

from __future__ import annotations

import numpy as np

from ...compiler.ir.dependent import MovingRows
from ...compiler.ir.node import Node
from ...compiler.ir.stage import Stage
from ...dsl.members import Floats
from ...solvers import Solvers
from ...solvers.program import Program, Rows
from ..separation.moving import TOLERATED, Affine

_MOST_ENTRIES = 4_000_000
"""The LP is put together as a dense matrix, of at most 32 MB."""


class MeanOutcome:
    """The LP, whose columns are the stage's and then the probabilities."""

    def __init__(self, stage: Stage, program: Program, solvers: Solvers) -> None:
        self._incoming, self._solvers = stage.incoming, solvers
        self._solver = solvers.open(program, repeated=True)

    @staticmethod
    def of(stage: Stage, node: Node, solvers: Solvers) -> MeanOutcome | None:
        """None unless the set's sides are affine in the state, and the outcomes differ only in finite sides."""
        system, rows = stage.system, stage.system.rows
        if system.lazy or any(part.varies for part in (system.cost, system.lower, system.upper, rows.value)):
            return None
        if (moving := node.dependent.moving_rows() if node.dependent else None) is None:
            return None
        if (2 * len(rows) + len(moving.sides)) * (system.width + len(node)) > _MOST_ENTRIES:
            return None
        return MeanOutcome(stage, _program(stage, node, moving), solvers)

    def cut(self, state: Floats) -> Affine | None:
        """None if the LP has no solution at the state."""
        self._solver.set_bounds(self._incoming, state, state)
        found = self._solvers.complete(self._solver, relax=True, slopes=self._incoming)
        return Affine(found.bound, found.slopes) if found.slopes is not None and np.isfinite(found.bound) else None


def _program(stage: Stage, node: Node, moving: MovingRows) -> Program:
    """Each side becomes a row `<=`. One that some outcome lacks is left out, which only relaxes the LP."""
    system, size = stage.system, len(node)
    own = system.program(int(node.outcomes[0]))
    matrix = own.rows.dense(system.width)
    sides = np.hstack([system.rows.upper.across(node.outcomes), -system.rows.lower.across(node.outcomes)]).T
    kept = np.isfinite(sides).all(1)
    least = sides[kept].min(1)
    shifts = np.zeros((len(moving.sides), system.width))
    shifts[:, stage.incoming] = -moving.slopes
    whole = np.block(
        [
            [np.vstack([matrix, -matrix])[kept], least[:, None] - sides[kept]],
            [shifts, moving.matrix],
            [np.zeros(system.width), np.ones(size)],
        ]
    )
    upper, width = np.concatenate([least, moving.sides + TOLERATED, [1.0]]), system.width + size
    return Program(
        np.concatenate([own.cost, system.constant.across(node.outcomes)[:, 0]]),
        np.append(own.lower, np.zeros(size)),
        np.append(own.upper, np.ones(size)),
        np.zeros(width, bool),
        Rows.from_dense(whole, np.arange(width), np.append(np.full(len(upper) - 1, -np.inf), 1.0), upper),
    )
