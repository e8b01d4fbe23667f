"""What a method runs with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite

from ...compiler.ir.graph import Money
from ...solvers import Clock, Solvers, Stop
from ...solvers.interrupts import shielded
from ..policies.look_ahead import LookAhead
from ..policies.record import Record
from ..values.tables import Tables
from .incumbent import Incumbent
from .log import Log, Progress
from .options import Options
from .solved import Solved
from .stopping import BoundStalling, IterationLimit, StoppingRule, gap_is_closed


class Context:
    """A method reads `options`, solves through `solvers`, offers what it proves to `incumbent`, and writes to `log`.

    `earlier` is the solve that this one resumes. `on_report` is called whenever the incumbent is fit to be saved.
    `starting_cuts` come from another solve, and are known to hold in this one.
    """

    def __init__(
        self, options: Options, method: str, money: Money, clock: Clock | None = None, earlier: Solved | None = None
    ) -> None:
        self.options, self.clock, self.earlier = options, clock or Clock(options.time_limit), earlier
        self.solvers = Solvers(options.solver, self.clock)
        self.incumbent = Incumbent(money, options.gap)
        self.log = Log(method, earlier.iterations if earlier else 0)
        self.last_iteration = inf if options.iterations is None else self.log.iterations + options.iterations
        self.stopping_rules: list[StoppingRule] = [gap_is_closed, IterationLimit(self.last_iteration)]
        if options.stall is not None:
            self.stopping_rules.append(BoundStalling(options.stall, options.stall_tolerance))
        self.on_report: Callable[[Context], None] | None = None
        self.starting_cuts = Tables()
        if earlier:
            self.incumbent.offer_bound(earlier.bound)

    @property
    def earlier_tables(self) -> Tables:
        return self.earlier.record.tables if self.earlier else self.starting_cuts

    def start_with(self, policy: LookAhead) -> None:
        """Offer the policy on a method's own value functions, before it has learnt anything new.

        An earlier proof carries over here, unless it was by an inner approximation, which is another policy.
        """
        if self.earlier and not self.earlier_tables.inner:
            self.incumbent.offer_policy(self.earlier.objective, policy.continuing(self.earlier.record))
        else:
            self.incumbent.offer_policy(inf, policy)

    def progress(self) -> Progress:
        incumbent = self.incumbent
        bound, objective = (
            incumbent.money.of(v) if isfinite(v) else None for v in (incumbent.bound, incumbent.objective)
        )
        return Progress(self.log.method, self.log.iterations, self.clock.elapsed, bound, objective)

    @shielded
    def report(self) -> None:
        """Tell whoever watches. The user's callback stops the method by returning True."""
        now, history = self.progress(), self.log.history
        if not history or (history[-1].bound, history[-1].objective) != (now.bound, now.objective):
            history.append(now)
        if self.on_report:
            self.on_report(self)
        if self.options.progress and self.options.progress(now) is True:
            raise Stop("interrupted")

    def finish_iteration(self, count: int = 1) -> None:
        """Report, and stop the method if a rule or the clock says so."""
        self.log.iterations += count
        self.report()
        for rule in self.stopping_rules:
            if status := rule(self.incumbent, self.log):
                raise Stop(status)
        self.clock.check()

    def solved(self, status: str) -> Solved:
        """The solve as it stands. One that is stopped before it has a policy keeps that of the solve it resumes."""
        incumbent, log = self.incumbent, self.log
        if incumbent.policy is None and self.earlier:
            return replace(self.earlier, status=status)
        record = incumbent.policy.record() if incumbent.policy else Record()
        return Solved(status, log.method, log.iterations, incumbent.bound, incumbent.objective, record)
