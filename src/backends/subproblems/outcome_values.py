"""What solving several outcomes at one state gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats
from ...solvers import Solution


class OutcomeValues(NamedTuple):
    """For some outcomes at a state: the costs found, and proven bounds (infinite if infeasible); an LP's slopes."""

    objectives: Floats
    bounds: Floats
    slopes: Floats | None

    @staticmethod
    def of(found: list[Solution], size: int, has_slopes: bool) -> OutcomeValues:
        slopes = np.array([np.zeros(size) if s.slopes is None else s.slopes for s in found]) if has_slopes else None
        return OutcomeValues(np.array([s.objective for s in found]), np.array([s.bound for s in found]), slopes)

    @staticmethod
    def join(parts: list[OutcomeValues]) -> OutcomeValues:
        slopes = [part.slopes for part in parts if part.slopes is not None]
        objectives, bounds = np.concatenate([p.objectives for p in parts]), np.concatenate([p.bounds for p in parts])
        return OutcomeValues(objectives, bounds, np.vstack(slopes) if slopes else None)
