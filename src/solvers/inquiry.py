"""Turns the libraries' claims into answers: MIPs, and LPs that did not simply end at an optimum.

Each question is put to fresh solver objects, of the chosen library and then of another, with the usual settings and
then with careful ones, until an answer stands up to its check.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import inf
from time import monotonic

import numpy as np

from ..dsl.errors import SolverError
from ..dsl.members import Floats
from . import checks
from .base import Solution, Status
from .engine import Claim, Engine, Tuning, engine_type
from .program import Program

INFEASIBLE = Solution(Status.INFEASIBLE, inf, inf)
UNBOUNDED = Solution(Status.UNBOUNDED, -inf, -inf)
STOPPED = Solution(Status.LIMIT, inf, -inf)

_STEEPEST_FLAT_RAY = 1e-9
_GAP_NOISE = 1e-6
_VIOLATION_NOISE = 1e-7
_REPAIR_SECONDS = 0.3


class _OutOfTime(Exception):
    pass


class Inquiry:
    """The work on one call of `solve`. Programs come screened, and solutions hold values for every column.

    Ctrl-C has to wait for the MIPs of one that `is_brief`, which saves a thread for each.
    """

    def __init__(self, library: type[Engine], tuning: Tuning, seconds: float, is_brief: bool = False) -> None:
        self._library, self._tuning, self._deadline = library, tuning, monotonic() + seconds
        self._is_brief = is_brief
        self._best = STOPPED
        self._searching: Engine | None = None

    @property
    def seconds(self) -> float:
        return max(self._deadline - monotonic(), 0.0)

    def settle(self, program: Program) -> Engine | Solution:
        """An engine that stands at the LP's optimum, or else why there is none."""
        try:
            if not self._is_feasible(program):
                return INFEASIBLE
            return UNBOUNDED if self._has_ray(program) else self._optimum(program)
        except _OutOfTime:
            return STOPPED

    def search(self, program: Program, gap: float, floor: float) -> Solution:
        """Solve a MIP whose relaxation is not unbounded. `floor` is a known lower bound.

        "Infeasible" must be said twice. An erratic library only offers a point, from which the next one starts.
        """
        refusals = 0
        for engine in self._engines(program):
            if self._best.values is not None:
                engine.start_from(self._best.values)
            self._searching = engine
            claim = self._claim(engine, program, gap)
            best = self._weigh(engine, claim, program, floor)
            if claim.status is Status.OPTIMAL and is_closed(best, gap + _GAP_NOISE):
                return best._replace(status=Status.OPTIMAL)
            refusals += claim.status is Status.INFEASIBLE
            if refusals == 2 and best.values is None:
                return INFEASIBLE
            if (claim.status is Status.LIMIT and not engine.is_erratic) or not self.seconds:
                return best
        raise self._failure("a mixed-integer program")

    def salvage(self, program: Program, floor: float) -> Solution:
        """What a `search` that was interrupted had proven."""
        self._deadline, engine = -inf, self._searching
        return STOPPED._replace(bound=floor) if engine is None else self._weigh(engine, engine.so_far, program, floor)

    def _weigh(self, engine: Engine, claim: Claim, program: Program, floor: float) -> Solution:
        """The best point so far, with the claim's bound if that can be believed."""
        best = min(self._best, self._repaired(program, claim.point), key=lambda solution: solution.objective)
        noise = _GAP_NOISE * max(1, abs(best.objective))
        bound = max(floor, claim.bound) if claim.bound < best.objective + noise and not engine.is_erratic else floor
        self._best = best._replace(bound=min(bound, best.objective))
        return self._best

    def search_unbounded(self, program: Program) -> Solution:
        """Solve a MIP whose relaxation is unbounded: with rational data, it is unbounded too if it is feasible."""
        found = self.search(checks.without_objective(program), 1.0, 0.0)
        if found.values is not None:
            return UNBOUNDED
        return INFEASIBLE if found.status is Status.INFEASIBLE else STOPPED

    def _claim(self, engine: Engine, program: Program, gap: float) -> Claim:
        if not (seconds := self.seconds):
            return Claim(Status.LIMIT)
        seconds /= 2 if engine.is_erratic else 1
        integers = np.flatnonzero(program.integer)
        search = partial(engine.search, integers, gap, seconds)
        return search() if self._is_brief else engine.watched(search, seconds, lambda: engine.so_far)

    def _repaired(self, program: Program, point: Floats | None) -> Solution:
        """A feasible point with whole integer columns. If rounding breaks a row, the other columns are solved for."""
        if point is None or not np.isfinite(point).all():
            return STOPPED
        point = checks.rounded(program, point)
        if not checks.satisfies_rows(program, point):
            engine = self._library(checks.with_integers_fixed(program, point), self._tuning)
            if self._run(engine, max(self.seconds, _REPAIR_SECONDS)) is not Status.OPTIMAL:
                return STOPPED
            values = engine.read(np.arange(len(point)), None, None).values
            assert values is not None
            point = checks.rounded(program, values)
        return Solution(Status.LIMIT, float(program.cost @ point + program.constant), -inf, point)

    def _is_feasible(self, program: Program) -> bool:
        for engine in self._engines(checks.without_objective(program)):
            status = self._relax(engine)
            if status is Status.OPTIMAL or (status is Status.INFEASIBLE and not engine.is_erratic):
                return status is Status.OPTIMAL
        return self._optimum(checks.least_violation(program)).read(None, None, None).objective <= _VIOLATION_NOISE

    def _has_ray(self, program: Program) -> bool:
        if checks.is_bounded_by_columns(program):
            return False
        ray = self._optimum(checks.directions(program)).read(np.arange(len(program.cost)), None, None)
        assert ray.values is not None
        return bool(ray.objective < -_STEEPEST_FLAT_RAY * max(1.0, float(np.abs(program.cost) @ np.abs(ray.values))))

    def _optimum(self, program: Program) -> Engine:
        for engine in self._engines(program):
            if self._relax(engine) is Status.OPTIMAL:
                return engine
        raise self._failure("a linear program")

    def _relax(self, engine: Engine) -> Status | None:
        seconds = self.seconds
        if not seconds or (status := self._run(engine, seconds)) is Status.LIMIT:
            raise _OutOfTime
        return status

    def _engines(self, program: Program) -> Iterator[Engine]:
        yield self._library(program, self._tuning)
        highs = engine_type("highs")
        if self._library is not highs:
            yield highs(program, self._tuning)
        yield highs(program, Tuning.CAREFUL)
        yield (engine_type("cbc") if self._library is highs else self._library)(program, Tuning.CAREFUL)

    def _run(self, engine: Engine, seconds: float) -> Status | None:
        return engine.relax(seconds) if self._tuning is Tuning.LIGHT else engine.relax_watched(seconds)

    def _failure(self, what: str) -> SolverError:
        return SolverError(
            f"neither {self._library.name} nor a second solver gave a sound answer for {what}",
            hint="numbers of very different sizes are the usual cause; change units, or tighten very large bounds",
        )


def is_closed(solution: Solution, gap: float) -> bool:
    return solution.values is not None and solution.objective - solution.bound <= gap * max(1, abs(solution.objective))
