"""Stopping rules. After each iteration, every rule is asked for a status to stop with, or None to go on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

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
