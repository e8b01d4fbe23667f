"""The course of a solve, and what it has to tell the user beside its answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple


class Progress(NamedTuple):
    """A solve so far, in the model's own direction. `bound` and `objective` are proven, or None."""

    method: str
    iterations: int
    seconds: float
    bound: float | None
    objective: float | None


class Estimate(NamedTuple):
    """The mean cost of `paths` simulated paths, and its 95% interval. It is no bound."""

    mean: float
    low: float
    high: float
    paths: int


@dataclass
class Log:
    """`history` has an entry for each change of a bound. `trouble` is the numerical failure that ended the method."""

    method: str
    iterations: int = 0
    history: list[Progress] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    estimate: Estimate | None = None
    trouble: str | None = None
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Tell once of a mishap that the solve got over."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Each note is told once."""
        if text not in self.notes:
            self.notes.append(text)
