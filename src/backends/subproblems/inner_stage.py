"""A stage that pays for its outgoing state by an inner approximation, solved at many states and outcomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.ir.stage import Stage
from ...dsl.members import Bools, Floats, Ints
from ...solvers import Solution, Solvers
from ...solvers.kernel.layout import Answers
from ..values.inner import with_inner_points
from ..values.tables import InnerPoints
from .compiled import CompiledStage, suits_kernel
from .items import point_items
from .live import LiveSystem

_VAIN_RETRIES = 5
"""What the kernel cannot solve goes to the solver, until so many more of those were infeasible than were not. An
infinite cost is always a true upper bound."""


class InnerStage:
    """`points` are those of the next stage, if there is one. An instance serves one thread at a time."""

    def __init__(self, stage: Stage, points: InnerPoints | None, solvers: Solvers, uses_kernel: bool) -> None:
        self._stage, self._points, self._solvers = stage, points, solvers
        self._live: dict[int, tuple[LiveSystem, Ints]] = {}
        self._used, self._retries = np.zeros(len(points.values) if points else 0, bool), _VAIN_RETRIES
        self.compiled: CompiledStage | None = None
        if uses_kernel and suits_kernel(stage, is_inner=points is not None):
            if points is None:
                self.compiled = CompiledStage.alone(stage)
            else:
                nodes = max(stage.follows.max(), points.nodes.max(initial=0)) + 1
                items, self._places = point_items(points, int(nodes))
                self.compiled = CompiledStage.with_points(stage, items, points)

    def used(self) -> Bools:
        """The points on which some solution has rested."""
        if self.compiled is None or self._points is None:
            return self._used
        return np.asarray(self._used | (self.compiled.lp.future.used[self._points.nodes, self._places] > 0))

    def propose(self, states: Floats, which: Ints, outcomes: Ints, passes: bool = False) -> Answers:
        """What the kernel alone finds for `states[which[k]]` and `outcomes[k]`. This may run in any thread."""
        if self.compiled:
            return self.compiled.solve(states, which, outcomes, passes=passes)
        nothing, passed = np.full(len(which), np.inf), np.zeros((len(which), passes * len(self._stage.outgoing)))
        return Answers(nothing, -nothing, nothing.copy(), passed[:, :0], passed)

    def complete(self, states: Floats, which: Ints, outcomes: Ints, answers: Answers) -> Answers:
        """Let the solver take what the kernel left."""
        system, listed = self._stage.system, list(states)
        for k in np.flatnonzero(answers.objectives == np.inf).tolist():
            answers.own_costs[k], outcome = np.inf, int(outcomes[k])
            if self.compiled and self._retries <= 0:
                continue
            found = self.solve(outcome, listed[which[k]])
            self._retries += -1 if found.values is None else 1
            if found.values is not None:
                answers.objectives[k] = found.objective
                answers.own_costs[k] = system.cost.at(outcome) @ found.values + system.constant.at(outcome)[0]
                answers.states[k] = found.values[self._stage.outgoing[: answers.states.shape[1]]]
        return answers

    def answers(self, states: Floats, which: Ints, outcomes: Ints, passes: bool = False) -> Answers:
        """Both steps. The objectives are upper bounds on the cost from this stage on."""
        return self.complete(states, which, outcomes, self.propose(states, which, outcomes, passes))

    def decide(self, states: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        """For each state and its outcome: the stage's own cost, which is `inf` if infeasible, and the next state."""
        answers = self.answers(states, np.arange(len(outcomes)), outcomes, passes=True)
        return answers.own_costs, answers.states

    def solve(self, outcome: int, state: Floats) -> Solution:
        """By the solver. The values are the stage's own columns."""
        stage, points, width = self._stage, self._points, self._stage.system.width
        if (node := int(stage.follows[outcome]) if points else 0) not in self._live:
            own = np.flatnonzero(points.nodes == node) if points else np.zeros(0, np.intp)
            leading_there = replace(stage, follows=np.full_like(stage.follows, node))
            system = with_inner_points(leading_there, points and points.take(own))
            self._live[node] = LiveSystem(system, stage.incoming, self._solvers), own
        live, own = self._live[node]
        found = live.solve(live.select(outcome, state), not stage.is_integer, np.arange(width + len(own)))
        if found.values is None:
            return found
        self._used[own] |= found.values[width:] > 0
        return found._replace(values=found.values[:width])
