"""What a running method has proven, and the rules that stop it. Everything here is a minimisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, isfinite
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

from ..compiler.problem import Money
from ..dsl.errors import SolverError
from ..dsl.members import Floats
from ..solvers import Interrupted, Solution, Solver, Status
from ..solvers.interrupts import Overdue, shielded, within
from .learned import Learned
from .options import Options, Progress

if TYPE_CHECKING:
    from .algorithms.rules.rule import Rule

_NOISE = 1e-9
"""The least gap that a solve tries to close."""
_ROUNDING = 1e-12
"""A share of the model's size of cost that rounding explains. A gap so small is none."""
_CONTRADICTION = 1e-6
"""A bound may pass a policy's value by this share, which the tolerances of MIP solvers explain."""
_OVERTIME = 1.2
_LEAST_TIME = 2.0
_PLAIN = Money()


class Stop(Exception):
    """Ends a method. `status` says why, unless the gap turns out to be closed."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Scatter(NamedTuple):
    """Nature's choice from a continuous support: some points, their probabilities, and their nominal ones."""

    points: Floats
    chosen: Floats
    nominal: Floats


class Decision(NamedTuple):
    """The first stage's columns in one outcome, and if known, the cost of each outcome of the support that follows."""

    point: Floats
    next_costs: Floats | None = None
    scatter: Scatter | None = None


class Estimate(NamedTuple):
    """The mean cost of `paths` simulated paths, and its 95% interval. It is no bound."""

    mean: float
    low: float
    high: float
    paths: int


def gap_between(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(1.0, abs(objective)) if isfinite(objective) and isfinite(bound) else inf


def seconds_to_break(options: Options, started: float) -> float:
    """How long until work that reads no clock is broken off. The overtime lets methods stop in good order first."""
    limit = inf if options.time_limit is None else options.time_limit
    return max(0.0, started + max(limit + _OVERTIME, _LEAST_TIME) - monotonic())


class Monitor:
    """`decisions` has an entry for each outcome of the first stage, from the policy that proves `objective` if any.

    `rules` are that policy's decision rules, beside which each stage picks one of `settings`, if there are any.
    `worst_path` is its dearest path, by stage and name. A `caveat` says
    what the proof of `objective` lacks; with one, the gap never counts as closed.
    `trouble` says which numerical failure ended the method, if one did.

    `learned` gives what the method knows of the cost to go, and `proof` what the proven policy acts on besides.
    `resumed` is what an earlier solve had learnt. `on_report` is called whenever those are in a state to be saved.
    """

    def __init__(self, options: Options, method: str, money: Money = _PLAIN, started: float | None = None) -> None:
        self.options, self.method, self.money = options, method, money
        self._started = monotonic() if started is None else started
        self._deadline = inf if options.time_limit is None else self._started + options.time_limit
        self.bound, self.objective = -inf, inf
        self.iterations = 0
        self.decisions: list[Decision] = []
        self.estimate: Estimate | None = None
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.trouble: str | None = None
        self.caveat: str | None = None
        self.rules: Sequence[Rule] = ()
        self.settings: Sequence[Sequence[Rule]] = ()
        self.worst_path: dict[int, dict[str, Any]] | None = None
        self.learned: Callable[[], Learned] = Learned
        self.proof: Callable[[], Learned] = Learned
        self.resumed = Learned()
        self.on_report: Callable[[Monitor], None] | None = None
        self._is_interrupted = False

    def enforce(self, method: Callable[[], None]) -> None:
        """Run a method so that it stops soon after the time limit, whatever it is doing."""
        try:
            within(seconds_to_break(self.options, self._started), lambda: self.keep_interrupts(method))
        except Overdue:
            raise Stop("limit") from None

    def keep_interrupts(self, method: Callable[[], None]) -> None:
        """Run a method, and stop as interrupted if `attempt` met Ctrl-C."""
        try:
            method()
        except Stop:
            if not self._is_interrupted:
                raise
        if self._is_interrupted:
            raise Stop("interrupted")

    def attempt(self, solver: Solver, seconds: float = inf, **asked: Any) -> Solution:
        """A solve whose findings count even if it is cut short. Ctrl-C ends a MIP as the time limit would."""
        try:
            return solver.solve(seconds=min(seconds, self.seconds_left()), **asked)
        except Interrupted as interrupt:
            self._is_interrupted, self._deadline = True, -inf
            return interrupt.found

    def complete(self, solver: Solver, **asked: Any) -> Solution:
        """A solve that runs to its end, or else stops the method."""
        if (found := solver.solve(seconds=self.seconds_left(), **asked)).status is Status.LIMIT:
            raise Stop("limit")
        return found

    @property
    def seconds(self) -> float:
        return monotonic() - self._started

    def seconds_left(self) -> float:
        """Stops the method if there are none."""
        if self._deadline == inf:
            return inf
        if (left := self._deadline - monotonic()) <= 0:
            raise Stop("limit")
        return left

    @property
    def is_closed(self) -> bool:
        """The gap must be small in the model's own money, and against its size of cost, which is 1 here."""
        bound, allowed = min(self.bound, self.objective), max(self.options.gap, _NOISE)
        return max(gap_between(self.objective, bound), self.gap) <= allowed and self.caveat is None

    @property
    def gap(self) -> float:
        """As results report it."""
        return gap_between(self.money.of(self.objective), self.money.of(self.bound))

    def unhurried(self) -> Monitor:
        """A monitor with no time limit, for the short work that makes what was found count."""
        return Monitor(replace(self.options, time_limit=None), self.method, self.money)

    def prove_bound(self, bound: float) -> None:
        if bound == inf and self.objective == inf:
            raise Stop("infeasible")
        self.bound = max(self.bound, float(bound))
        self._reconcile()

    def prove_objective(
        self, objective: float, decisions: list[Decision], proof: Callable[[], Learned] = Learned
    ) -> None:
        if objective < self.objective:
            self.objective, self.decisions, self.proof = float(objective), decisions, proof
            self._reconcile()

    def prove_rules(
        self,
        objective: float,
        decisions: list[Decision],
        rules: Sequence[Rule],
        worst_path: dict[int, dict[str, Any]] | None,
        settings: Sequence[Sequence[Rule]] = (),
        caveat: str | None = None,
    ) -> None:
        """Takes all of a policy in one step, so that an interrupt cannot leave parts of two."""
        if (objective := float(objective)) < self.objective:
            self.objective, self.decisions, self.caveat = objective, decisions, caveat
            self.rules, self.settings, self.worst_path = rules, settings, worst_path
            self._reconcile()

    def suggest(self, decisions: list[Decision]) -> None:
        """Decisions with no proof, which count only until there is one."""
        if self.objective == inf:
            self.decisions = decisions

    def _reconcile(self) -> None:
        """A bound that a policy beats is wrong, and so may be any that led to it."""
        if gap_between(self.objective, self.bound) > _ROUNDING and self.bound < self.objective:
            return
        if self.bound > self.objective and gap_between(self.objective, self.bound) > _CONTRADICTION:
            self.bound, self.history = -inf, [step._replace(bound=None) for step in self.history]
            raise SolverError("a bound passed the value of a policy, so rounding errors have spoilt it")
        self.bound = self.objective if isfinite(self.objective) else self.bound

    def progress(self) -> Progress:
        bound, objective = (self.money.of(v) if isfinite(v) else None for v in (self.bound, self.objective))
        return Progress(self.method, self.iterations, self.seconds, bound, objective)

    @shielded
    def report(self) -> None:
        now = self.progress()
        if not self.history or self.history[-1][3:] != now[3:]:
            self.history.append(now)
        if self.on_report:
            self.on_report(self)
        if self.options.progress and self.options.progress(now) is True:
            raise Stop("interrupted")

    def finish_iteration(self, count: int = 1) -> None:
        """Stops the method if it is done, or at a limit."""
        self.iterations += count
        self.report()
        if self.is_closed:
            raise Stop("optimal")
        if self.options.iterations is not None and self.iterations >= self.options.iterations:
            raise Stop("limit")
        self.seconds_left()
