"""Limits on the slope of a recourse's least cost in each random value. They give the separation MIP its big-Ms.

Where the rows can be met, that cost is `prices @ needs @ p` for some basic solution of `prices >= 0, prices @ W = 0`
with a price of 1 on the cost row. So a limit need only hold at those. Blocks that share no column are treated apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .....compiler.robust.draft import Draft
from .....compiler.robust.recourse import Recourse
from .....dsl.members import Floats
from .....solvers import Solvers, Status


class Slopes(NamedTuple):
    """The least and the greatest slope in each random value. They are only a guess unless `is_proven`."""

    ends: Floats
    is_proven: bool


def slopes_of(recourse: Recourse, solvers: Solvers) -> Slopes:
    ends, is_proven = np.tile(recourse.needs[-1, 1:], (2, 1)), True
    for block in recourse.blocks():
        if block.needs[:, 1:].any() and block.value[block.row == len(block.needs) - 1].any():
            if (own := _over_all_prices(block, solvers)) is None and (own := _over_basic_prices(block)) is None:
                own, is_network = network_limits(block)
                is_proven &= is_network
            ends += own
    return Slopes(ends, is_proven)


def _over_all_prices(block: Recourse, solvers: Solvers) -> Floats | None:
    """Two LPs for each random value. They are bounded if the rows can be met wherever it lies, in its set or not."""
    draft, ends = Draft(), np.zeros((2, block.needs.shape[1] - 1))
    prices = block.place_prices(draft)
    solver = draft.open(solvers, repeated=True)
    for k in np.flatnonzero(block.needs[:, 1:].any(0)):
        size = np.abs(block.needs[:, k + 1]).max()
        for end, sign in enumerate((1.0, -1.0)):
            solver.set_costs(prices, sign * block.needs[:, k + 1] / size)
            if (found := solvers.complete(solver)).status is not Status.OPTIMAL:
                return None
            ends[end, k] = sign * size * found.bound
    return ends


def _over_basic_prices(block: Recourse) -> Floats | None:
    """The limits from a list of all basic dual solutions, if they are few."""
    if (pieces := block.pieces()) is None or not (paid := pieces[:, -1] > 0).any():
        return None
    slopes = pieces[paid] @ block.needs[:, 1:] / pieces[paid, -1:]
    return np.array([slopes.min(0), slopes.max(0)])


def network_limits(block: Recourse) -> tuple[Floats, bool]:
    """Limits, and whether they hold: they do if the rows scale to entries of 1 and -1, two to a column or to a row.

    Bounds and repeated rows do not count. No entry of a basis' inverse then passes 1, so no price of a scaled row
    passes the sum of the costs' sizes. A bound's price balances its column.
    """
    matrix = block.matrix()
    rows, costs, size = matrix[:-1], np.abs(matrix[-1]), np.abs(matrix[:-1]).max(1)
    rows = rows / size[:, None]
    is_bound, leading = (rows != 0).sum(1) == 1, rows[np.arange(len(rows)), (rows != 0).argmax(1)]
    distinct = np.abs(np.unique((rows * np.sign(leading)[:, None])[~is_bound] + 0.0, axis=0))
    is_thin = bool((distinct.sum(0) <= 2).all() or (distinct.sum(1) <= 2).all())
    prices = np.where(is_bound, np.abs(rows) @ (costs + costs.sum() * distinct.sum(0)), costs.sum()) / size
    needs = block.needs[:-1, 1:]
    ends = np.array([prices @ np.minimum(needs, 0.0), prices @ np.maximum(needs, 0.0)])
    return ends, is_thin and bool(np.isin(distinct, (0.0, 1.0)).all())
