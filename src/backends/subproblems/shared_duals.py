"""Shares dual solutions between the outcomes of a stage in which only the sides of rows are random.

Such outcomes have one dual polyhedron, so a solution for any of them bounds them all, at every state. It stays
feasible as cuts are added. A sampled pass can then solve a few outcomes, and bound the others.
"""

from __future__ import annotations

from math import ceil, sqrt

import numpy as np

from ...compiler.ir.system import System
from ...compiler.ir.varied import finite_part
from ...dsl.members import Floats
from ...solvers import Solution

_FEWEST_OUTCOMES = 8
"""With fewer, hardly a solve would be saved."""
_KEPT_FOR_EACH_OUTCOME = 12
_MOST_KEPT = 1_000
"""Older solutions are seldom the best, and each one kept is priced at every cut."""


class SharedDuals:
    """The latest dual solutions. Solution i bounds outcome w by `offsets[w, i] + slopes[i] @ state`."""

    def __init__(self, system: System, states: int) -> None:
        rows, every = system.rows, np.arange(system.outcomes)
        self.rows = np.union1d(rows.lower.where, rows.upper.where)
        self._sides = np.hstack([finite_part(side[self.rows]).across(every) for side in (rows.lower, rows.upper)])
        self._constants = system.constant.across(every)
        size = min(_KEPT_FOR_EACH_OUTCOME * system.outcomes, _MOST_KEPT)
        self._offsets, self._slopes = np.full((system.outcomes, size), -np.inf), np.zeros((size, states))
        self._turn = self._count = 0

    @staticmethod
    def suits(system: System) -> bool:
        rows = system.rows
        alike = not (system.cost.varies or system.lower.varies or system.upper.varies or rows.value.varies)
        finite = np.isfinite(rows.lower.table).all() and np.isfinite(rows.upper.table).all()
        return bool(alike and finite and not system.lazy and system.outcomes >= _FEWEST_OUTCOMES)

    def next_turn(self, outcomes: list[int]) -> list[int]:
        """The outcomes to solve now. Each gets its turn."""
        count = min(len(outcomes), ceil(1.25 * sqrt(len(outcomes))), len(self._slopes))
        self._turn += count
        return [outcomes[(self._turn + k) % len(outcomes)] for k in range(count)]

    def add(self, outcomes: list[int], state: Floats, found: list[Solution]) -> None:
        slopes, duals = np.array([s.slopes for s in found]), np.array([s.duals for s in found])
        paid = self._sides @ np.hstack([np.maximum(duals, 0.0), np.minimum(duals, 0.0)]).T + self._constants
        places = np.arange(self._count, self._count + len(found)) % len(self._slopes)
        own = np.array([solution.bound for solution in found]) - slopes @ state - paid[outcomes, range(len(found))]
        self._offsets[:, places], self._slopes[places] = paid + own, slopes
        self._count += len(found)

    def cuts(self, outcomes: list[int], state: Floats) -> tuple[Floats, Floats]:
        """The height and the slope of the best cut on each outcome."""
        heights = self._offsets[outcomes] + self._slopes @ state
        return heights.max(1), self._slopes[heights.argmax(1)]
