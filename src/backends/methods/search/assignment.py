"""Prices a recourse with no solver, where it is an assignment whose best choice is the same in every outcome.

Such a recourse picks one column from each of some groups. With the states fixed, a row that has no room left bars
its columns. The cheapest column that remains in each group solves a relaxation; if that choice meets every row, it is
optimal. If all outcomes rank each group's columns alike, the one choice prices them all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....compiler.ir.arrays import sum_by
from ....dsl.members import Floats, Ints
from .pricing import Recourse

_MOST_ENTRIES = 4_000_000
"""32 MB for any one dense array."""
_SLACK = 1e-9
"""A row that is missed by less is met: at an integer point, such a miss is rounding."""


@dataclass(frozen=True)
class Assignment:
    """Columns are sorted by group and then by cost; `starts` says where each group begins.

    The other rows are `by_state @ x + by_choice @ y <= limits`.
    """

    starts: Ints
    costs: Floats
    constants: Floats
    by_state: Floats
    by_choice: Floats
    limits: Floats

    @staticmethod
    def of(recourse: Recourse) -> Assignment | None:
        system, linked = recourse.system, len(recourse.linked)
        if (
            system.rows.varies
            or system.lower.varies
            or system.upper.varies
            or len(system.rows) * system.width > _MOST_ENTRIES
        ):
            return None
        rows, every = system.rows.at(0), np.arange(system.outcomes)
        odd = sum_by(rows.row_of_entry, ((rows.values != 1) | (rows.columns < linked)).astype(float), len(rows))
        is_group = (rows.lower == 1) & (rows.upper == 1) & (odd == 0) & (np.diff(rows.starts) > 0)
        matrix = rows.dense(system.width)
        members = matrix[is_group, linked:]
        if (
            (members.sum(0) != 1).any()
            or (system.lower.base[linked:] != 0).any()
            or (system.upper.base[linked:] < 1).any()
        ):
            return None
        costs, group = system.cost.across(every)[:, linked:], np.arange(len(members)) @ members
        order = np.lexsort((costs.sum(0), group))
        costs, group = costs[:, order], group[order]
        if (np.diff(costs, axis=1)[:, np.diff(group) == 0] < 0).any():
            return None
        above, below = ~is_group & np.isfinite(rows.upper), ~is_group & np.isfinite(rows.lower)
        others, limits = (
            np.vstack([matrix[above], -matrix[below]]),
            np.concatenate([rows.upper[above], -rows.lower[below]]),
        )
        starts, constants = np.flatnonzero(np.diff(group, prepend=-1)), system.constant.across(every)[:, 0]
        return Assignment(starts, costs, constants, others[:, :linked], others[:, linked:][:, order], limits)

    def price(self, points: Floats) -> Floats | None:
        """The cost of every outcome at each point, or None if some point's best choice breaks a row."""
        step, parts = max(1, _MOST_ENTRIES // (1 + max(self.by_choice.shape))), [np.zeros((0, len(self.constants)))]
        for start in range(0, len(points), step):
            if (part := self._price(points[start : start + step])) is None:
                return None
            parts.append(part)
        return np.vstack(parts)

    def _price(self, points: Floats) -> Floats | None:
        width, room = self.costs.shape[1], self.limits - points @ self.by_state.T
        packing = (self.by_choice >= 0).all(1)
        full = (room[:, packing] <= _SLACK).astype(np.float32)
        barred = full @ (self.by_choice[packing] > _SLACK).astype(np.float32) > 0
        first = np.minimum.reduceat(np.where(barred, width, np.arange(width)), self.starts, axis=1)
        feasible = (first < width).all(1) & (room[:, packing] >= -_SLACK).all(1)
        chosen = np.zeros((len(points), width + 1))
        np.put_along_axis(chosen, first, 1.0, axis=1)
        if (feasible[:, None] & (chosen[:, :width] @ self.by_choice.T > room + _SLACK)).any():
            return None
        return np.where(feasible[:, None], chosen[:, :width] @ self.costs.T + self.constants, np.inf)
