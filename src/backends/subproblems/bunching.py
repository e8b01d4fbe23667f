"""Bunching: solves a last stage for many outcomes at once, where a state makes many of them the same problem.

With the state moved to the right side, two outcomes that differ only in the coefficients of bits that are off are
alike. One solve serves them all, and is remembered for other states; each outcome's slope follows from the duals.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.ir.arrays import sum_by
from ...compiler.ir.stage import Stage
from ...compiler.ir.system import Constraints
from ...dsl.members import Floats, Ints, distinct
from ...solvers import Solution, Solvers
from .live import LiveSystem
from .outcome_values import OutcomeValues

_MOST_REMEMBERED = 20_000
"""Some tens of megabytes of duals."""


class Bunches:
    def __init__(self, stage: Stage, kinds: Ints, solvers: Solvers) -> None:
        system, rows, self._kinds = stage.system, stage.system.rows.tidy(), kinds
        place = np.full(system.width, -1)
        place[stage.incoming] = np.arange(len(stage.incoming))
        linking, idle = place[rows.column] >= 0, np.zeros(len(stage.incoming))
        self._rows, self._row = np.unique(rows.row[linking], return_inverse=True)
        self._state, self._values = place[rows.column[linking]], rows.value[linking]
        self._sides, self._direct = (rows.lower[self._rows], rows.upper[self._rows]), system.cost[stage.incoming]
        self._constants = system.constant.across(np.arange(system.outcomes))[:, 0]
        own = Constraints.of(
            rows.blocks, [(rows.row[~linking], rows.column[~linking], rows.value[~linking])], rows.lower, rows.upper
        )
        alone = replace(system, rows=own, cost=system.cost * (place < 0), constant=system.constant * 0.0)
        self.live = LiveSystem(alone.within(stage.incoming, idle, idle), np.zeros(0, np.intp), solvers)
        self._known: dict[tuple[int, bool, bytes], Solution] = {}

    @staticmethod
    def of(stage: Stage, solvers: Solvers) -> Bunches | None:
        """None unless most outcomes differ only where the state enters."""
        system, rows = stage.system, stage.system.rows
        own = ~system.marking(stage.incoming)
        parts = (system.cost[own], system.lower, system.upper, rows.lower, rows.upper, rows.value[own[rows.column]])
        table = np.hstack([np.zeros((system.outcomes, 0)), *(part.table for part in parts if part.varies)])
        numbers: dict[bytes, int] = {}
        kinds = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in table])
        return Bunches(stage, kinds, solvers) if 4 * len(numbers) <= system.outcomes and not system.lazy else None

    def evaluate(self, outcomes: Ints, state: Floats, relax: bool) -> OutcomeValues:
        values = self._values
        on = np.flatnonzero(state[self._state[values.where]])
        differing = list(values.table[:, on][outcomes].T) if len(on) else []
        first, bunch = distinct([self._kinds[outcomes], *differing], len(outcomes))
        found = [self._solve(outcome, state, relax) for outcome in outcomes[first].tolist()]
        direct = self._direct.across(outcomes)
        extra = direct @ state + self._constants[outcomes]
        objectives, bounds = (np.array([solution[k] for solution in found])[bunch] + extra for k in (1, 2))
        if not relax:
            return OutcomeValues(objectives, bounds, None)
        duals = np.array([np.zeros(len(self._rows)) if s.duals is None else s.duals for s in found])
        used = np.flatnonzero(duals[:, self._row].any(0))
        np.subtract.at(
            direct.T, self._state[used], (values[used].across(outcomes) * duals[:, self._row[used]][bunch]).T
        )
        return OutcomeValues(objectives, bounds, direct)

    def _solve(self, outcome: int, state: Floats, relax: bool) -> Solution:
        shift = sum_by(self._row, self._values.at(outcome) * state[self._state], len(self._rows)) + 0.0
        if (key := (int(self._kinds[outcome]), relax, shift.tobytes())) not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            copy = self.live.select(outcome, None)
            copy.solver.set_row_bounds(self._rows, *(side.at(outcome) - shift for side in self._sides))
            self._known[key] = self.live.solve(copy, relax, duals=self._rows if relax else None)
        return self._known[key]
