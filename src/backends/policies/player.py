"""Takes a policy's decisions in one stage, on that stage's actual data."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...compiler.problem import Stage
from ...dsl.errors import UsageError
from ...dsl.members import Floats
from ..algorithms.rules.rule import Rule
from ..monitor import Monitor
from .linked import Answer, Linked
from .matching import Matching
from .searching import Searcher, TrainedValues
from .solved import BY_RULES
from .trained import Trained
from .units import Named, Passed

_MOST_REMEMBERED_ENTRIES = 5_000_000
_DUST = 1e-13
"""What rounding leaves in a decision. More must stay, since a penalty may magnify it."""
Seen = Mapping[int, Mapping[str, Any]]


class Step(NamedTuple):
    """The stage's columns, and in the user's units its own cost and the state that it passes on.

    `total` adds the cost that the policy expects later, in the solve's units. `is_adjusted` says that the policy's own
    choice was not possible here, or that it had never met this history, so that the nearest was taken.
    """

    outcome: int
    point: Floats
    cost: float
    state: Floats
    total: float
    is_adjusted: bool


class Agent:
    """What the players of all stages share."""

    def __init__(self, trained: Trained, monitor: Monitor) -> None:
        self.trained, self.monitor = trained, monitor
        self.values = TrainedValues(trained, monitor) if trained.learned.form == "search" else None
        self.follows_rules = trained.solved.method in BY_RULES
        if self.follows_rules and trained.solved.objective == np.inf:
            raise UsageError("the solve ended before it had found any rules", hint="give it longer")


class Player:
    """`before` is what the stage before passes on. Without it, the linear stage has its state built in."""

    def __init__(self, agent: Agent, position: int, written: Stage, linear: Stage, before: Passed | None) -> None:
        self._agent, self._trained, self._position = agent, agent.trained, position
        self.written, self.linear, self.before = written, linear, before
        self.passed = Passed(written, linear, self._trained.passed[position].labels)
        self._matching = Matching(written, self._trained.written.stages[position])
        self._is_last = position + 1 == len(self._trained.passed)
        self._linked: dict[int | str, Linked] = {}
        self._steps: dict[tuple[int, bytes], Step | None] = {}
        self._observed: dict[int, dict[str, Any]] = {}
        self._room = _MOST_REMEMBERED_ENTRIES // (len(self._trained.passed) * (50 + linear.system.width))

    def entering(self, state: Floats) -> Floats:
        return self.before.inner(state) if self.before else state[:0]

    def key_of(self, state: Floats) -> bytes:
        return self.before.key_of(state) if self.before else state.tobytes()

    def observed(self, outcome: int) -> dict[str, Any]:
        if outcome not in self._observed:
            self._observed[outcome] = random_values(self.written, outcome)
        return self._observed[outcome]

    def move(self, outcome: int, state: Floats, seen: Seen) -> Step | None:
        """None if no decision is feasible. `seen` holds the random values so far, which only rules read."""
        if self._agent.follows_rules:
            return self._step(outcome, self._by_rules(outcome, self.entering(state), seen))
        if (key := (outcome, self.key_of(state))) not in self._steps:
            if len(self._steps) > self._room:
                self._steps.clear()
            self._steps[key] = self._first_move(outcome) or self._best_move(outcome, state)
        return self._steps[key]

    def cost_to_go(self, outcome: int, state: Floats) -> float:
        """What the policy expects to pay from this stage on."""
        step = self.move(outcome, state, {}) if self._position else self._best_move(outcome, state)
        return np.inf if step is None else step.total

    def _step(self, outcome: int, answer: Answer | None, successor: Floats | None = None) -> Step | None:
        if answer is None:
            return None
        system = self.linear.system
        near = np.where(system.integer, answer.point.round(), answer.point.round(5))
        point = np.where(system.integer | (np.abs(answer.point - near) < _DUST), near, answer.point) + 0.0
        cost = float(system.cost.at(outcome) @ point + system.constant.at(outcome)[0])
        cost = self.linear.offset + self.linear.cost_unit * cost
        state = self.passed.read(point) if successor is None or answer.is_adjusted else successor
        return Step(outcome, point, cost, state, answer.total, answer.is_adjusted)

    def _held(self, purpose: str, named: Named) -> Linked:
        if purpose not in self._linked:
            ties = named.columns, named.origin, named.step
            self._linked[purpose] = Linked(self.linear, *ties, None, self._agent.monitor)
        return self._linked[purpose]

    def _first_move(self, outcome: int) -> Step | None:
        """The decision that the result shows, if this is its first stage."""
        first, decisions = self._trained.written.stages[0], self._trained.solved.decisions
        outcomes = first.supports[0].outcomes.tolist()
        if self._position or first.box or len(decisions) != len(outcomes):
            return None
        if (same := self._matching.same_outcome(outcome)) not in outcomes:
            return None
        named, point = Named(self.written.shown), decisions[outcomes.index(same)].point[: first.system.width]
        point = np.where(first.system.integer, point.round(), point)
        return self._step(
            outcome, self._held("all", named).solve(outcome, point[:0], named.read(point)), self.passed.read(point)
        )

    def _best_move(self, outcome: int, state: Floats) -> Step | None:
        inner = self.entering(state)
        if self._is_last:
            return self._step(outcome, self._held("state", self.passed).solve(outcome, inner))
        support, is_guess = self._matching.next_support(outcome)
        if planned := self._planned(outcome, state, inner):
            answer = self._held("state", self.passed).solve(outcome, inner, planned[0])
            if answer and not answer.is_adjusted:
                return self._step(outcome, Answer(answer.point, planned[1], is_guess), planned[0])
        answer = self._looking_ahead(support).solve(outcome, inner)
        return self._step(outcome, answer and answer._replace(is_adjusted=answer.is_adjusted or is_guess))

    def _planned(self, outcome: int, state: Floats, inner: Floats) -> tuple[Floats, float] | None:
        """A successor that a proof or a search has picked, and the cost from here on."""
        if self._searcher:
            return self._searcher.best(outcome, inner)
        if self._trained.learned.routes and (same := self._matching.same_outcome(outcome)) is not None:
            return self._trained.route(self._position, same, state)
        return None

    @cached_property
    def _searcher(self) -> Searcher | None:
        if self._agent.values is None:
            return None
        follows = np.array([self._matching.next_support(outcome)[0] for outcome in range(self.written.outcomes)])
        return Searcher.of(self._agent.values, self._position, self.linear, self.passed, follows)

    def _looking_ahead(self, support: int) -> Linked:
        if support not in self._linked:
            own, known = self.passed, self._trained.passed[self._position]
            origin, step = (own.origin - known.origin) / known.step, own.step / known.step
            ties = own.columns[known.moving], origin[known.moving], step[known.moving]
            outlook = self._trained.outlook(self._position, support)
            self._linked[support] = Linked(self.linear, *ties, outlook, self._agent.monitor)
        return self._linked[support]

    @cached_property
    def _rules(self) -> tuple[list[list[Rule]], list[Rule]]:
        """This stage's rules with each of its settings, and its rules for the states that it passes on."""
        solved, number, states = self._trained.solved, self.written.number, set(self.passed.labels)
        each = [[rule for rule in (*solved.rules, *own) if rule.stage == number] for own in solved.settings or [()]]
        return each, [rule for rule in each[0] if rule.name in states]

    def _by_rules(self, outcome: int, inner: Floats, seen: Seen) -> Answer | None:
        """Off the set that the rules were made for, only the states keep to them, as nearly as they can."""

        def under(purpose: str, rules: list[Rule]) -> Answer | None:
            linked = self._linked.get(purpose) or self._held(
                purpose, Named(self.written.shown, [r.name for r in rules])
            )
            return linked.solve(outcome, inner, np.array([rule(seen) for rule in rules]))

        each, on_states = self._rules
        if kept := [answer for rules in each if (answer := under("rules", rules)) and not answer.is_adjusted]:
            return min(kept, key=lambda answer: answer.total)
        answer = under("ruled states", on_states)
        return answer and answer._replace(is_adjusted=True)


def random_values(stage: Stage, outcome: int) -> dict[str, Any]:
    """An outcome's scenario indices and `random` values."""
    values: dict[str, Any] = dict(stage.indices(outcome))
    for block, table, _ in stage.basis:
        values |= dict(zip(map(block.label, range(block.size)), table[outcome].tolist()))
    return values
