"""Stochastic dual dynamic programming: the stages with their pools, and the passes over a sampled path."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....compiler.problem import Problem
from ....dsl.members import Floats
from ....solvers import Solution
from ...learned import Learned
from ...monitor import Decision, Monitor
from ..nature import natures_of
from .bunches import Evaluation
from .floors import empty_pools
from .master import Form, Master, MasterForm
from .pool import Cuts, Pool, saved_cuts
from .separation import Separator

News = list[tuple[int, Cuts, list[tuple[int, Floats]]]]
"""New cuts and mixtures, by the position of their pool."""
NO_STATE: Floats = np.zeros(0)
_REMEMBERED_STATES = 400


class Visit(NamedTuple):
    """A stage's position, its support, and the state in which it is entered."""

    position: int
    support: int
    state: Floats


ROOT = Visit(0, 0, NO_STATE)


class CutEngine:
    """`pools[t]` is about what follows stage t, and `separators[t]` makes cuts at the states that enter stage t."""

    def __init__(
        self, problem: Problem, floors: list[Floats], form: Form, monitor: Monitor, always_relaxed: bool = False
    ) -> None:
        self.problem, self.floors, self.form, self.monitor, self.is_relaxed = (
            problem,
            floors,
            form,
            monitor,
            always_relaxed,
        )
        self._first: tuple[int, list[Solution]] = (-1, [])
        self._shared = [(0, 0)] * len(problem.stages)
        self.natures = [natures_of(stage.supports) for stage in problem.stages]
        self.pools = empty_pools(problem, floors, self.natures)
        entering = [Pool(1, np.full(2, -np.inf), NO_STATE, NO_STATE), *self.pools]
        self.separators = [
            Separator(
                Master(MasterForm(stage, after, pool, form), monitor, always_relaxed), natures, before, form, monitor
            )
            for stage, after, pool, natures, before in zip(
                problem.stages, [*problem.stages[1:], None], self.pools, self.natures, entering
            )
        ]
        self.visited: list[deque[Visit]] = [deque(maxlen=_REMEMBERED_STATES) for _ in problem.stages]
        self._whole = [stage.system.integer[stage.incoming] for stage in problem.stages[1:]]
        self._has_whole = [bool(whole.any()) for whole in self._whole]

    @property
    def solves(self) -> int:
        return sum(separator.master.live.solves for separator in self.separators)

    def keep_cuts(self, form: str) -> None:
        """Start from the cuts of an earlier solve, and offer this one's to the monitor."""
        if self.monitor.resumed.form == form:
            for position, saved in self.monitor.resumed.cuts.items():
                self.pools[position].restore(saved, self.problem.stages[position + 1])
        self.monitor.learned = lambda: Learned(form, saved_cuts(self.pools))

    def after(self, position: int, outcome: int, values: Floats) -> Visit:
        """Where a solution of a stage leads, with the solver's rounding errors removed."""
        pool = self.pools[position]
        state = np.minimum(np.maximum(values[: len(pool.lower)], pool.lower), pool.upper)
        if self._has_whole[position]:
            state = np.where(self._whole[position], state.round(), state)
        return Visit(position + 1, int(self.problem.stages[position].follows[outcome]), state + 0.0)

    def families(self, position: int) -> tuple[Sequence[str], bool]:
        """The cut families for a stage, and whether all are wanted. Unless told, the cheapest that gains will do."""
        if chosen := self.monitor.options.cuts:
            return chosen, True
        return ("benders", "strengthened", "integer" if self.separators[position].is_binary else "lagrangian"), False

    def refine(self, visit: Visit, exact: Evaluation | None = None, tight: bool = False) -> bool:
        """Add cuts at a state, and tell whether any was new. If `tight`, the strongest family is among them."""
        families, all_of_them = self.families(visit.position)
        if tight and not all_of_them:
            families, all_of_them = (families[0], *families[2:]) if exact else families, True
        return self.separators[visit.position].refine(visit.support, visit.state, families, all_of_them, exact)

    def sample(self, visit: Visit, random: np.random.Generator, mix: float) -> int:
        """An outcome: by nature's last weights with probability `mix`, else by the nominal ones.

        Every outcome keeps some chance, since one that has no weight may still be infeasible, or gain weight later.
        """
        separator = self.separators[visit.position]
        support = separator.natures[visit.support].support
        if len(support) == 1:
            return int(support.outcomes[0])
        weights = mix * separator.weights[visit.support] + (1 - mix) * support.nominal
        cumulative = np.cumsum(weights + (0.0 if support.is_expectation else 0.02 / len(support)))
        return int(support.outcomes[np.searchsorted(cumulative, random.random() * cumulative[-1])])

    def iterate(self, random: np.random.Generator, start: Visit = ROOT, end: float = np.inf) -> list[Visit]:
        """Follow the policy along one sampled path, up to the position `end`, and add cuts on the way back."""
        path = [start]
        while (visit := path[-1]).position < min(end, len(self.separators) - 1):
            if self.natures[visit.position][visit.support].at(visit.state) is None:
                break
            outcome = self.sample(visit, random, self.monitor.options.sampling_mix)
            values = self.separators[visit.position].solve(outcome, visit.state, relax=False).values
            if values is None:
                if visit.position:
                    self.separators[visit.position].forbid(visit.support, outcome, visit.state)
                break
            path.append(self.after(visit.position, outcome, values))
        for visit in reversed(path):
            if 0 < visit.position < end and not self.separators[visit.position].refine_roughly(*visit[1:]):
                self.refine(visit)
        return path[1:]

    def share(self) -> News:
        news: News = []
        for position, (pool, (cuts, mixtures)) in enumerate(zip(self.pools, self._shared)):
            if (pool.size, len(pool.mixtures)) != (cuts, mixtures):
                news.append((position, pool.since(cuts).take(np.arange(pool.size - cuts)), pool.mixtures[mixtures:]))
                self._shared[position] = (pool.size, len(pool.mixtures))
        return news

    def absorb(self, news: News) -> None:
        """Take in another engine's cuts. This one must have shared its own."""
        for position, cuts, mixtures in news:
            pool = self.pools[position]
            pool.extend(cuts)
            for mixture in mixtures:
                pool.mix(*mixture)
            self._shared[position] = (pool.size, len(pool.mixtures))

    def knowledge(self) -> int:
        return sum(pool.size + len(pool.mixtures) for pool in self.pools)

    def first_solutions(self) -> list[Solution]:
        """The first stage in each outcome, with its whole point. It is solved again only when it has new cuts."""
        if self._first[0] != (known := self.pools[0].size + len(self.pools[0].mixtures)):
            master, outcomes = self.separators[0].master, self.natures[0][0].support.outcomes.tolist()
            self._first = known, [master.solve(outcome, NO_STATE, False, point=True) for outcome in outcomes]
        return self._first[1]

    def bound(self) -> None:
        """Record the bound that the first stage's cuts give."""
        master, nature, found = self.separators[0].master, self.natures[0][0], self.first_solutions()
        bounds = np.array([solution.bound for solution in found])
        self.separators[0].weights[0], bound, _ = nature.move(bounds)
        self.monitor.prove_bound(bound)
        self.monitor.suggest([Decision(master.point_in(s.values)) for s in found if s.values is not None])
