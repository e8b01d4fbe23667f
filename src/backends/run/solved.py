"""All that a solve leaves behind, apart from the model."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from ..policies.record import Record


@dataclass(frozen=True)
class Solved:
    """The values are those of a minimisation. `status` is "running" for a solve that has not ended."""

    status: str
    method: str
    iterations: int
    bound: float
    objective: float
    record: Record

    @property
    def is_from_inside(self) -> bool:
        """Whether the policy follows an inner approximation. With one but no objective, it follows the cuts."""
        return bool(self.record.tables.inner) and self.objective < inf
