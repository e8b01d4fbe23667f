"""Benders cuts (Benders 1962; Pereira and Pinto 1991).

The LP relaxation's value `Q(x)` is convex in the incoming state. If `g` are the reduced costs of that state at `x0`,
then `cost >= Q(x0) + g @ (x - x0)`. The cut is tight if the stage is an LP.
"""

from __future__ import annotations

from ....values.aggregation import Trial
from .generator import CutGenerator, OutcomeCuts, Solves


class Benders(CutGenerator):
    def cuts(self, trial: Trial, solves: Solves) -> OutcomeCuts:
        return OutcomeCuts(solves.values, solves.slopes)
