"""A solved problem, and what it knows about the cost that follows each stage."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiler.ambiguity.support import Support
from ...compiler.arrays import NO_INDICES
from ...compiler.continuous.finite import fixed_at
from ...compiler.embeddable import embeddable
from ...compiler.extensive import extensive_form, obstacle
from ...compiler.lowering.bits import from_bits, with_binary_states
from ...compiler.problem import Problem, Stage
from ...compiler.program import Block
from ...compiler.robust.form import has_sets
from ...compiler.system import Builder
from ...dsl.errors import UsageError
from ...dsl.members import Floats, Ints
from ...solvers.program import Program
from ..algorithms.cuts.inner import under_ceiling
from ..algorithms.cuts.master import MasterForm
from ..algorithms.cuts.method import FORMS
from ..algorithms.cuts.pool import Pool
from ..algorithms.points.findings import Findings
from ..learned import Ceiling
from .solved import Solved
from .units import Passed

_FAINT = 1e-4


class Outlook(NamedTuple):
    """A program whose optimum, with the columns `state` fixed, stands for the cost to go from that state."""

    program: Program
    state: Ints


class Trained:
    def __init__(self, written: Problem, linear: Problem, solved: Solved) -> None:
        self.written, self.linear, self.solved, self.learned = written, linear, solved, solved.learned
        self.passed = [Passed(*pair) for pair in zip(written.stages, linear.stages)]
        self._outlooks: dict[tuple[int, int], Outlook] = {}
        self._routes: dict[int, dict[tuple[int, bytes], tuple[Floats, float]]] = {}

    def route(self, position: int, outcome: int, state: Floats) -> tuple[Floats, float] | None:
        """The successor that the proof chose, and its cost from this stage on. States are in the user's units."""
        if position not in self.learned.routes:
            return None
        key_of = self.passed[position - 1].key_of if position else np.ndarray.tobytes
        if position not in self._routes:
            route, stages = self.learned.routes[position], self.linear.stages
            states = (
                self.passed[position - 1].outer(from_bits(stages[position], route.states)) if position else route.states
            )
            successors = self.passed[position].outer(from_bits(stages[position + 1], route.successors))
            self._routes[position] = {
                (int(route.outcomes[k]), key_of(states[k])): (successors[k], float(route.costs[k]))
                for k in np.argsort(-route.costs).tolist()
            }
        return self._routes[position].get((outcome, key_of(state)))

    def pool(self, position: int) -> Pool:
        """The cuts on what follows a stage. They are valid beyond the states that the solve could reach."""
        cuts, after = self.learned.cuts[position], self.linear.stages[position + 1]
        wide = np.full(cuts.slopes.shape[1], np.inf)
        pool = Pool(len(after.supports), cuts.floors, -wide, wide)
        pool.restore(cuts, after)
        return pool

    def outlook(self, position: int, support: int) -> Outlook:
        """By the inner approximation, the cuts, or the whole remaining tree: the first of these that there is."""
        if (position, support) not in self._outlooks:
            stub, after = self._stub(position, support), self.linear.stages[position + 1]
            if position in self.learned.cuts:
                found = self._by_cuts(position, stub, after)
            elif reason := obstacle(rest := Problem((stub, *self._finite[position + 1 :]), False)):
                raise UsageError(f"the policy cannot look ahead from stage {stub.number} on other data: {reason}")
            else:
                named, first = extensive_form(rest)
                found = Outlook(named.program, first[0, stub.outgoing])
            self._outlooks[position, support] = found
        return self._outlooks[position, support]

    def _by_cuts(self, position: int, stub: Stage, after: Stage) -> Outlook:
        state = stub.outgoing
        if self.learned.form != "search":
            stub = with_binary_states(Problem((stub, after), False)).stages[0]
        ceiling = self.learned.ceilings.get(position)
        if ceiling and self.solved.is_from_inside:
            return Outlook(under_ceiling(stub, ceiling).program(0), state)
        form = next((form for form in FORMS if form == self.learned.form), FORMS[0])
        after = embeddable(self.linear).stages[position + 1] if form == "reformulation" else after
        stub = replace(stub, system=MasterForm(stub, after, self.pool(position), form).with_all_cuts())
        return Outlook(under_ceiling(stub, _faint(ceiling)).program(0), state)

    def _stub(self, position: int, support: int) -> Stage:
        """A stage that only picks a state. A whole one stays within the bounds that later stages were lowered with."""
        stage, after, builder = self.linear.stages[position], self.linear.stages[position + 1], Builder(1)
        whole = after.system.integer[after.incoming]
        lower = np.where(whole, after.system.lower.base[after.incoming], -np.inf)
        upper = np.where(whole, after.system.upper.base[after.incoming], np.inf)
        state = builder.add_columns(Block("state", len(whole)), lower, upper, whole)
        supports, follows = (Support.fixed(np.zeros(1, np.intp)),), np.array([support])
        return Stage(
            stage.number,
            stage.span,
            builder.build(),
            NO_INDICES,
            state,
            state[:0],
            state[:0],
            supports,
            follows,
            {},
            (),
        )

    @cached_property
    def _finite(self) -> list[Stage]:
        """The stages, with the points that the solve used in the place of each continuous range."""
        stages = list(self.linear.stages)
        for position, (points, prices, directions) in self.learned.points.items():
            if has_sets(self.linear):
                stages[position] = replace(
                    fixed_at(stages[position], points, (Support.worst_of(len(points)),)), box=None
                )
            else:
                findings = Findings(self.linear, position)
                findings.points, findings.prices, findings.directions = points, prices, directions
                stages[position] = findings.relaxed()
        for stage in (stage for stage in stages if stage.box):
            raise UsageError(f"the solve ended before it had a policy for stage {stage.number}", hint="give it longer")
        return stages


def _faint(ceiling: Ceiling | None) -> Ceiling | None:
    """A little of a ceiling, which forbids no state. It breaks ties where the cuts are flat for want of a visit."""
    if ceiling is None or not len(ceiling.values):
        return None
    steep = 1 + np.ptp(ceiling.values) / (1 + np.ptp(ceiling.states, axis=0))
    rising, falling = (np.where(prices < np.inf, np.abs(prices), steep) for prices in ceiling[3:])
    return ceiling._replace(values=_FAINT * ceiling.values, rising=_FAINT * rising, falling=_FAINT * falling)
