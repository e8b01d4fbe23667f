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
        """Improve the policy until none with these roles is better. `proves_bound` says that they restrict nothing."""
        monitor, is_stepped = self._monitor, (roles == Role.STEPPED).any()
        for _ in range(_STEP_ROUNDS) if is_stepped else count():
            master = self._master(roles)
            if proves_bound:
                monitor.prove_bound(master.found.bound)
            if master.found.status is Status.INFEASIBLE or self._reaches(master):
                return
            policy = master.policy()
            if (finding := self._worst(policy, master.found.objective)) is None:
                break
            if finding.value < monitor.objective:
                worst = None if (roles == Role.PLANNED).any() else finding.paths[0]
                adopt(self._chain.form, master, policy, finding.value, worst, monitor)
            monitor.finish_iteration()
            if self._reaches(master):
                return
            if not self._add(finding.paths):
                if finding.value < inf:
                    return
                break
        monitor.notes.append("the search for rules ended early, so better ones of the same kind may exist")

    def _reaches(self, master: Master) -> bool:
        best = self._monitor.objective
        return best < inf and best - master.found.bound <= self._monitor.options.gap * max(1.0, abs(best))

    def _master(self, roles: Ints) -> Master:
        """A master that is unbounded may only lack paths, unless it has every vertex and its costs are convex."""
        chain, region = self._chain, self._region
        random = np.random.default_rng(self._monitor.options.seed)
        for _ in range(_WIDENINGS):
            paths = Paths.through(chain.form, self.known)
            master = Master(chain, roles, paths, (region.lower, region.upper), self._monitor)
            if master.found.status is not Status.UNBOUNDED:
                return master
            if region.vertices is None:
                self._add([region.furthest(way) for way in random.normal(size=(2 * chain.size, chain.size))])
            elif not self._add(list(region.vertices)) and not np.isin(roles, [Role.STEPPED, Role.PLANNED]).any():
                raise Stop("unbounded")
        raise SolverError("the model seems unbounded: it is so on every path tried", hint="bound its variables")

    def _worst(self, policy: Policy, target: float) -> Finding | None:
        """Each cell of the piecewise-constant rules is searched with its boundary, so no path falls between them."""
        if (parts := cells(list(policy.steps.values()), self._region)) is None:
            return None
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
