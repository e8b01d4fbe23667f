"""The policy that applies decision rules, and solves for whatever has none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats
from .policy import Policy
from .record import Record
from .rule import Rule
from .site import History, Site, Step
from .ties import Answer
from .units import Named


@dataclass(frozen=True, kw_only=True, eq=False)
class RulePolicy(Policy):
    """Beside its `rules`, each stage picks the cheapest of `settings`, if there are any."""

    rules: Sequence[Rule]
    settings: Sequence[Sequence[Rule]] = ()
    reads_history = True

    def decide(self, site: Site, state: Floats, outcome: int, history: History) -> Step | None:
        """Off the set that the rules were made for, only the states keep to them, as nearly as they can."""

        def under(purpose: str, rules: list[Rule]) -> Answer | None:
            tied = site.holding(purpose, lambda: Named(site.written.variables, [rule.name for rule in rules]))
            return tied.solve(outcome, site.entering(state), np.array([rule(history) for rule in rules]))

        each = site.cache.get(self, lambda: self._with_each_setting(site.written.number))
        if kept := [answer for rules in each if (answer := under("rules", rules)) and not answer.is_adjusted]:
            return site.step(outcome, min(kept, key=lambda answer: answer.total))
        states = set(site.passed.labels)
        answer = under("ruled states", [rule for rule in each[0] if rule.name in states])
        return site.step(outcome, answer and answer._replace(is_adjusted=True))

    def record(self) -> Record:
        return Record(self.first, rules=self.rules, settings=self.settings, worst_path=self.worst_path)

    def _with_each_setting(self, stage: int) -> list[list[Rule]]:
        return [[rule for rule in (*self.rules, *own) if rule.stage == stage] for own in self.settings or [()]]
