"""Solves followers at a leader's point, to find the rows that the point breaks."""

from __future__ import annotations

from hashlib import blake2b

import numpy as np

from ...compiler.lowering.responses import Responder
from ...dsl.members import Floats
from ...solvers import open_solver
from ...solvers.program import Rows
from ..monitor import Monitor

_MOST_REMEMBERED = 50_000
_NEARLY_WHOLE = 1e-3
"""Well above the solvers' tolerances, so that no point which they call whole goes unanswered."""


class Responses:
    """One follower's best responses. Outcomes and decisions that give it the same problem share the solution."""

    def __init__(self, responder: Responder, monitor: Monitor) -> None:
        self._responder, self._monitor = responder, monitor
        self._known: dict[bytes, Floats | None] = {}

    def broken_row(self, outcome: int, values: Floats) -> Rows | None:
        """None too if the leader's bits are fractional, or at a decision that no earlier stage permits."""
        responder = self._responder
        point = values.copy() if responder.place is None else values[responder.place]
        whole = np.concatenate([responder.bits, responder.owners])
        if np.abs(point[whole] - point[whole].round()).max(initial=0.0) > _NEARLY_WHOLE:
            return None
        point[whole] = point[whole].round()
        if (response := self._best(outcome, point)) is None:
            return None
        row = responder.row(outcome, point, response)
        size = 1 + float(np.abs(row.values) @ np.abs(values[row.columns]))
        return row if row.activity(values)[0] < row.lower[0] - max(2e-7, 1e-9 * size) else None

    def _best(self, outcome: int, point: Floats) -> Floats | None:
        program = self._responder.inner.program(outcome, point)
        rows = program.rows
        parts = (
            program.cost,
            program.lower,
            program.upper,
            rows.lower,
            rows.upper,
            rows.values,
            rows.columns,
            rows.starts,
        )
        if (key := blake2b(b"".join(part.tobytes() for part in parts)).digest()) not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            solver = open_solver(self._monitor.options.solver, program, repeated=True)
            self._known[key] = self._monitor.complete(solver, values=np.arange(len(program.cost))).values
        return self._known[key]
