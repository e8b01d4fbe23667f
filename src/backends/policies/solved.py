"""All that a solve leaves for its policy, apart from the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING, Any

from ..learned import Learned
from ..monitor import Decision, Monitor

if TYPE_CHECKING:
    from ..algorithms.rules.rule import Rule

RESUMABLE = ("cuts", "multicut", "reformulation", "search", "l2", "l2-regularized")
BY_RULES = ("affine", "ccg", "rules")


@dataclass(frozen=True)
class Solved:
    """The monitor's findings, as a minimisation. `status` is "running" for a solve that has not ended."""

    status: str
    method: str
    iterations: int
    bound: float
    objective: float
    decisions: Sequence[Decision]
    learned: Learned
    rules: Sequence[Rule]
    settings: Sequence[Sequence[Rule]]
    worst_path: dict[int, dict[str, Any]] | None

    @staticmethod
    def of(status: str, monitor: Monitor) -> Solved:
        numbers = monitor.iterations, monitor.bound, monitor.objective
        learned = monitor.learned() | monitor.proof()
        ruled = monitor.rules, monitor.settings, monitor.worst_path
        return Solved(status, monitor.method, *numbers, monitor.decisions, learned, *ruled)

    @property
    def is_from_inside(self) -> bool:
        """Whether the policy follows an inner approximation. With one but no objective, it follows the cuts."""
        return bool(self.learned.ceilings) and self.objective < inf

    def hand_to(self, monitor: Monitor) -> None:
        """Let a solve go on from here. An inner approximation is left behind, since more cuts give a better one."""
        if self.method != monitor.method:
            monitor.notes.append(f"the saved policy is from `{self.method}`, so `{monitor.method}` starts anew")
        elif self.method not in RESUMABLE:
            monitor.notes.append(f"`{self.method}` cannot go on from a policy, so it starts anew")
        else:
            monitor.resumed, monitor.iterations, monitor.bound = self.learned, self.iterations, self.bound
            monitor.learned = lambda: self.learned  # a solve that is stopped at once must not save less
            if (more := monitor.options.iterations) is not None:
                monitor.options = replace(monitor.options, iterations=self.iterations + more)
            if not self.learned.ceilings:
                monitor.prove_objective(
                    self.objective, list(self.decisions), lambda: Learned(routes=self.learned.routes)
                )
