"""Column-and-constraint generation over a polytope: the master covers some paths, and nature adds those it misses."""

from __future__ import annotations

from itertools import count
from math import inf

import numpy as np

from ....dsl.errors import SolverError, UsageError
from ....dsl.members import Floats, Ints
from ...monitor import Monitor, Stop
from ...solvers import Status
from .adversary import Finding, pieces_of, worst_for_all, worst_paths
from .chain import Chain, Role
from .master import Master, Policy
from .paths import Paths
from .recourse import Recourse
from .region import Region
from .report import adopt
from .steps import cells

_STEP_ROUNDS = 40
_MOST_PATHS = 4
_WIDENINGS = 4
_UNFINISHED = "the search for rules ended early, so better ones of the same kind may exist"


class Generation:
    """`known` holds the paths found so far, in order."""

    def __init__(self, chain: Chain, region: Region, monitor: Monitor) -> None:
        self._chain, self._region, self._monitor = chain, region, monitor
        self.known: list[Floats] = []
        self._seen: set[bytes] = set()
        self._add([region.furthest(sign * np.ones(chain.size)) for sign in (1, -1)])

    def _add(self, paths: list[Floats]) -> bool:
        """Whether any was new."""
        before = len(self.known)
        for path in paths:
            if (key := (path.round(10) + 0.0).tobytes()) not in self._seen:
                self._seen.add(key)
                self.known.append(path)
        return len(self.known) > before

    def run(self, roles: Ints, proves_bound: bool) -> None:
        """Improve the policy until none with these roles is better. `proves_bound` says that they restrict nothing.

        Where all integers are fixed in advance, each choice of them is pursued to its end, by masters that are LPs.
        """
        monitor, integer = self._monitor, self._chain.form.integer
        pursues = integer.any() and (roles[integer] == Role.FIXED).all()
        for _ in range(_STEP_ROUNDS) if (roles == Role.STEPPED).any() else count():
            master = self._master(roles)
            if proves_bound:
                monitor.prove_bound(master.found.bound)
            if not self._advance(master):
                return
            like = master.policy() if pursues else None
            while like is not None and self._advance(self._master(roles, like)):
                pass
        self._give_up()

    def _advance(self, master: Master) -> bool:
        """Try the master's policy. Returns whether that gave paths with which the master may yet beat the best."""
        if master.found.status is Status.INFEASIBLE or self._reaches(master):
            return False
        policy, monitor = master.policy(), self._monitor
        finding = self._worst(policy, master.found.objective)
        if finding.value < monitor.objective:
            worst = None if (policy.roles == Role.PLANNED).any() else finding.paths[0]
            adopt(self._chain.form, master, policy, finding.value, worst, monitor)
        monitor.finish_iteration()
        if self._reaches(master):
            return False
        if not (has_grown := self._add(finding.paths)) and finding.value == inf:
            self._give_up()
        return has_grown

    def _give_up(self) -> None:
        self._monitor.notes += [_UNFINISHED] * (_UNFINISHED not in self._monitor.notes)

    def _reaches(self, master: Master) -> bool:
        best = self._monitor.objective
        return best < inf and best - master.found.bound <= self._monitor.options.gap * max(1.0, abs(best))

    def _master(self, roles: Ints, like: Policy | None = None) -> Master:
        """A master that is unbounded may only lack paths, unless it has every vertex and its costs are convex."""
        chain, region = self._chain, self._region
        random = np.random.default_rng(self._monitor.options.seed)
        for _ in range(_WIDENINGS):
            paths = Paths.through(chain.form, self.known)
            master = Master(chain, roles, paths, (region.lower, region.upper), self._monitor, like)
            if master.found.status is not Status.UNBOUNDED:
                return master
            if region.vertices is None:
                self._add([region.furthest(way) for way in random.normal(size=(2 * chain.size, chain.size))])
            elif not self._add(list(region.vertices)) and not np.isin(roles, [Role.STEPPED, Role.PLANNED]).any():
                raise Stop("unbounded")
        raise SolverError("the model seems unbounded: it is so on every path tried", hint="bound its variables")

    def _worst(self, policy: Policy, target: float) -> Finding:
        """Each cell of the piecewise-constant rules is searched with its boundary, so no path falls between them."""
        if (parts := cells(list(policy.steps.values()), self._region)) is None:
            return Finding(inf, [])
        findings, choices = [], policy.choices(self._chain.form.decided)
        for part, levels in parts:
            for functions in choices:
                functions[list(policy.steps), 0] = levels
            recourses = [Recourse.of(self._chain, policy.roles != Role.FREE, functions) for functions in choices]
            if len(recourses) == 1:
                findings.append(worst_paths(recourses[0], part, target, self.known if part is self._region else []))
            elif (pieces := pieces_of(recourses[0])) is not None:
                findings.append(worst_for_all(recourses, pieces, part, target))
            else:
                raise UsageError(
                    "--adaptability above 1 is not supported yet with this many continuous variables",
                    hint="use --adaptability 1",
                )
        findings.sort(key=lambda finding: -finding.value)
        if len(findings) == 1:
            return findings[0]
        worse = [finding for finding in findings if finding.value > target] or findings[:1]
        return Finding(findings[0].value, [path for finding in worse[:_MOST_PATHS] for path in finding.paths[:1]])
