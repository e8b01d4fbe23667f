"""The solver that the methods use: one live LP that stays warm, with every other case handed to an inquiry."""

from __future__ import annotations

from math import inf
from time import monotonic

import numpy as np
from numpy import count_nonzero

from ..dsl.members import Floats, Ints
from . import checks
from .base import Interrupted, Solution, Solver, Status
from .engine import Engine, Tuning, engine_type
from .inquiry import INFEASIBLE, STOPPED, Inquiry, is_closed
from .program import Program, Rows
from .record import Record
from .scaled import ScaledSolver, scales_for

_FEW_INTEGERS = 50
_BRIEF_SECONDS = 0.4


def open_solver(name: str, program: Program, *, repeated: bool = False, interior: bool = False) -> Solver:
    """A live copy of `program` in the solver `name`. `repeated` marks a subproblem that is solved very often.

    `interior` marks a degenerate LP that is solved once, which suits an interior point method.
    """
    if (scales := scales_for(program)) is None:
        return CheckedSolver(engine_type(name), program, repeated, interior)
    return ScaledSolver(CheckedSolver(engine_type(name), scales.applied(program), repeated, interior), scales)


def _are_ordered(lower: Floats, upper: Floats) -> bool:
    return int(count_nonzero(lower <= upper)) == len(lower)


def _are_below(numbers: Floats, limit: float) -> bool:
    return int(count_nonzero(abs(numbers) < limit)) == len(numbers)


class CheckedSolver(Solver):
    """Edits go to the record and to the engine, which holds the relaxation. MIPs are solved on copies.

    An edit that a library might mishandle, such as crossed bounds or NaN, drops the engine. The next solve then
    screens the record and loads it again.
    """

    def __init__(self, library: type[Engine], program: Program, repeated: bool, interior: bool = False) -> None:
        self._library, self._record, self._repeated = library, Record(program), repeated
        self._integers = np.flatnonzero(program.integer)
        self._is_small = checks.is_small_lp(program)
        self._tuning = Tuning.LIGHT if repeated and self._is_small else Tuning.DEFAULT
        self._engine: Engine | None = None
        self._interior = interior

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        record = self._record
        record.lower[columns], record.upper[columns] = lower, upper
        if not (self._engine and _are_ordered(lower, upper) and self._engine.set_bounds(columns, lower, upper)):
            self._engine = None

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._record.cost[columns] = costs
        if not (self._engine and _are_below(costs, checks.LARGEST_COST) and self._engine.set_costs(columns, costs)):
            self._engine = None

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        record = self._record
        record.row_lower[rows], record.row_upper[rows] = lower, upper
        if not (self._engine and _are_ordered(lower, upper) and self._engine.set_row_bounds(rows, lower, upper)):
            self._engine = None

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self._record.set_entries(rows, columns, values)
        is_sound = _are_below(values, checks.LARGEST_ENTRY)
        if not (self._engine and is_sound and self._engine.set_entries(rows, columns, values)):
            self._engine = None

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        self._record.add_columns(costs, lower, upper)
        is_sound = _are_below(costs, checks.LARGEST_COST) and _are_ordered(lower, upper)
        if not (self._engine and is_sound and self._engine.add_columns(costs, lower, upper)):
            self._engine = None

    def add_rows(self, rows: Rows) -> None:
        self._record.add_rows(rows)
        is_sound = _are_below(rows.values, checks.LARGEST_ENTRY) and _are_ordered(rows.lower, rows.upper)
        if not (self._engine and is_sound and self._engine.add_rows(rows)):
            self._engine = None

    def delete_rows(self, rows: Ints) -> None:
        self._record.delete_rows(rows)
        if not (self._engine and self._engine.delete_rows(np.sort(rows))):
            self._engine = None

    def solve(
        self,
        *,
        relax: bool = False,
        values: Ints | None = None,
        slopes: Ints | None = None,
        duals: Ints | None = None,
        gap: float = 1e-9,
        seconds: float = inf,
    ) -> Solution:
        if seconds <= 0:
            return STOPPED
        if not relax and len(self._integers):
            try:
                return _picked(self._solve_mip(gap, seconds), values)
            except Interrupted as interrupt:
                interrupt.found = _picked(interrupt.found, values)
                raise
        return self._solve_lp(values, slopes, duals, seconds)

    def _solve_lp(self, values: Ints | None, slopes: Ints | None, duals: Ints | None, seconds: float) -> Solution:
        engine = self._engine
        if engine is None:
            program = checks.screened(self._record.program())
            if program is None:
                return INFEASIBLE
            if not len(program.cost):
                arrays = (None if wanted is None else np.zeros(len(wanted)) for wanted in (values, slopes, duals))
                return Solution(Status.OPTIMAL, program.constant, program.constant, *arrays)
            engine = self._engine = self._library(program, self._tuning)
            if self._interior:
                engine.prefer_interior()
        started = monotonic()
        status = engine.relax(seconds) if self._tuning is Tuning.LIGHT else self._relax_watched(engine, seconds)
        if status is Status.OPTIMAL:
            return engine.read(values, slopes, duals)
        if status is Status.LIMIT:
            return STOPPED
        outcome = self._settle(status, seconds - (monotonic() - started))
        return outcome if isinstance(outcome, Solution) else outcome.read(values, slopes, duals)

    def _relax_watched(self, engine: Engine, seconds: float) -> Status | None:
        self._engine = None
        status = engine.relax_watched(seconds)
        self._engine = None if status is Status.LIMIT else engine
        return status

    def _settle(self, claimed: Status | None, seconds: float) -> Engine | Solution:
        """Decide an LP on which the live engine found no optimum, and go on with whichever engine was right."""
        engine, self._engine = self._engine, None
        program = checks.screened(self._record.program())
        outcome = INFEASIBLE if program is None else Inquiry(self._library, self._tuning, seconds).settle(program)
        if isinstance(outcome, Engine):
            self._engine = outcome
        elif outcome.status is claimed:
            self._engine = engine
        return outcome

    def _solve_mip(self, gap: float, seconds: float) -> Solution:
        """Solve the relaxation first, which often settles the matter, unless it is costly and surely bounded.

        On a subproblem that is not over at once, an erratic library's offer of a point costs more than it saves.
        """
        program = checks.with_whole_bounds(self._record.program())
        tuning = self._tuning if checks.is_small_mip(program) else Tuning.DEFAULT
        prover = engine_type("highs") if self._repeated and self._library.is_erratic else self._library
        inquiry, relaxed = Inquiry(prover, tuning, seconds), STOPPED
        if self._repeated or self._is_small or not checks.is_bounded_by_columns(program):
            relaxed = self._solve_lp(np.arange(len(program.cost)), None, None, seconds)
            if relaxed.status in (Status.INFEASIBLE, Status.LIMIT):
                return relaxed
            if found := _whole_optimum(program, relaxed, gap):
                return found
        if (screened := checks.screened(program)) is None:
            return INFEASIBLE
        if relaxed.status is Status.UNBOUNDED:
            return inquiry.search_unbounded(screened)
        if tuning is Tuning.LIGHT and len(self._integers) <= _FEW_INTEGERS and seconds > 4 * _BRIEF_SECONDS:
            found = Inquiry(self._library, tuning, _BRIEF_SECONDS, is_brief=True).search(screened, gap, relaxed.bound)
            if found.status is not Status.LIMIT:
                return found
        try:
            return inquiry.search(screened, gap, relaxed.bound)
        except KeyboardInterrupt:
            raise Interrupted(inquiry.salvage(screened, relaxed.bound)) from None


def _picked(found: Solution, values: Ints | None) -> Solution:
    return found._replace(values=None if values is None or found.values is None else found.values[values])


def _whole_optimum(program: Program, relaxed: Solution, gap: float) -> Solution | None:
    """The relaxation's optimum after rounding, if that is feasible and no dearer than the gap allows."""
    if relaxed.values is None or not _are_ordered(program.lower, program.upper):
        return None
    point = checks.rounded(program, relaxed.values)
    objective = float(program.cost @ point + program.constant)
    found = Solution(Status.OPTIMAL, objective, min(relaxed.bound, objective), point)
    return found if is_closed(found, max(gap, 1e-12)) and checks.satisfies_rows(program, point) else None
