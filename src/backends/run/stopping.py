"""Stopping rules. After each iteration, every rule is asked for a status to stop with, or None to go on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from .incumbent import Incumbent
from .log import Log

StoppingRule = Callable[[Incumbent, Log], str | None]


def gap_is_closed(incumbent: Incumbent, log: Log) -> str | None:
    return "optimal" if incumbent.is_optimal else None


@dataclass(frozen=True)
class IterationLimit:
    most: float

    def __call__(self, incumbent: Incumbent, log: Log) -> str | None:
        return "limit" if log.iterations >= self.most else None


class BoundStalling:
    """Stops once the bound has moved by no more than a share `tolerance` in the last so many iterations."""

    def __init__(self, iterations: int, tolerance: float) -> None:
        self._iterations, self._tolerance = iterations, tolerance
        self._level, self._since = -inf, 0

    def __call__(self, incumbent: Incumbent, log: Log) -> str | None:
        bound, money = incumbent.bound, incumbent.money
        if self._level == -inf or (bound - self._level) * money.unit > self._tolerance * abs(money.of(bound)):
            self._level, self._since = bound, log.iterations
        return "converged" if log.iterations - self._since >= self._iterations else None
