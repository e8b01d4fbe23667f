"""Cuts from the Balas hull of a whole stage, and its hierarchy (Kang and Bansal 2024, section 7).

At level s, the stage is split on its first s integer columns. Each setting of those gets a copy of everything,
the incoming state and the cuts too, scaled by its share. The LP over that hull is a relaxation that tightens with s;
once every integer column is split, it is exact at each corner of the incoming state's box. The cut is the Benders
cut of that LP.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .....compiler.ir.names import Block
from .....compiler.ir.stage import Stage
from .....compiler.ir.system import Builder, Constraints, Entries, System
from .....compiler.ir.varied import lift
from .....compiler.lowering.hull import add_multiple
from .....compiler.lowering.intervals import Envelope, Ranges
from .....dsl.members import Floats, Ints
from .....solvers import Solution
from ....run.options import Options
from ....subproblems.live import LiveSystem
from ....subproblems.subproblem import Subproblem
from ....values.aggregation import Trial
from .generator import CutGenerator, OutcomeCuts, Solves

DEFAULT_SETTINGS = 64
MOST_SETTINGS = 4096
"""Each setting copies the stage. The first keeps the LP quick; the second caps what `--hull-level` may ask for."""


def settings(stage: Stage, level: int | None) -> tuple[Ints, Floats]:
    """The columns to split on, states first, and their settings, less those that the rows rule out at a glance."""
    system, rows = stage.system, Envelope(stage.system.rows)
    ranges = Ranges.declared(system)
    free = system.integer & ~system.marking(stage.incoming) & (ranges.upper > ranges.lower)
    free &= ranges.upper - ranges.lower < MOST_SETTINGS
    decided = system.marking(stage.decided)
    candidates = np.concatenate([np.flatnonzero(free & decided), np.flatnonzero(free & ~decided)])[:level]
    found = np.zeros((1, 0))
    for count, column in enumerate(candidates.tolist(), 1):
        values = np.arange(ranges.lower[column], ranges.upper[column] + 1)
        longer = (np.append(setting, value) for setting in found for value in values)
        kept = [s for s in longer if _may_hold(rows, ranges.narrowed(candidates[:count], s, s), system)]
        if not 0 < len(kept) <= (DEFAULT_SETTINGS if level is None else MOST_SETTINGS):
            break
        found = np.array(kept)
    return candidates[: found.shape[1]], found


def _may_hold(rows: Envelope, ranges: Ranges, system: System) -> bool:
    with np.errstate(all="ignore"):
        for _ in range(3):
            ranges = ranges.narrowed(rows.column, *rows.implied(ranges)).rounded(system.integer)
            if (ranges.lower > ranges.upper + 1e-6).any():
                return False
    return True


class Hull(CutGenerator):
    def __init__(self, subproblem: Subproblem, options: Options) -> None:
        super().__init__(subproblem, options)
        self._model = subproblem.model
        self._columns, self._settings = settings(subproblem.stage, options.hull_level)
        self._live: LiveSystem | None = None
        self._version = 0

    def cuts(self, trial: Trial, solves: Solves) -> OutcomeCuts:
        values, slopes = solves.values.copy(), solves.slopes.copy()
        for k, outcome in enumerate(trial.outcomes.tolist()):
            if (found := self.solve(outcome, trial.state)).slopes is not None:
                values[k], slopes[k] = found.bound, found.slopes
        return OutcomeCuts(values, slopes)

    def solve(self, outcome: int, state: Floats) -> Solution:
        """The LP over the hull, which is built again whenever the stage has new cuts."""
        if self._live is None or self._model.pool.version != self._version:
            self._live, self._version = self._build(), self._model.pool.version
        return self._live.solve(self._live.select(outcome, state), True, slopes=self._live.fixed)

    def _build(self) -> LiveSystem:
        system, incoming = self._model.with_all_cuts(), self._model.stage.incoming
        builder, rows = Builder(system.outcomes), np.arange(len(incoming))
        state = builder.add_columns(Block("state", len(incoming)))
        shares = builder.add_columns(Block("share", len(self._settings)), 0.0)
        builder.add_constant(system.constant)
        builder.add_rows(Constraints.of(Block("share", 1), [(np.zeros(len(shares), np.intp), shares, 1.0)], 1.0, 1.0))
        sums: list[Entries] = [(rows, state, -1.0)]
        for share, setting in zip(shares.tolist(), self._settings):
            fixed = Ranges(np.full(system.width, -np.inf), np.full(system.width, np.inf)).narrowed(
                self._columns, setting, setting
            )
            case = replace(
                system,
                lower=lift(np.maximum, system.lower, fixed.lower),
                upper=lift(np.minimum, system.upper, fixed.upper),
            )
            copy = add_multiple(builder, case, share)
            builder.add_cost(copy, system.cost)
            sums.append((rows, copy[incoming], 1.0))
        builder.add_rows(Constraints.of(Block("state", len(incoming)), sums, 0.0, 0.0))
        return LiveSystem(builder.build(), state, self.subproblem.solvers)
