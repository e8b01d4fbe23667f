"""Strengthened Benders cuts (Zou, Ahmed and Sun 2019).

Take the Benders slopes `g`, and solve the MIP `L = min (cost - g @ z)` with the incoming state `z` free within its
bounds. Then `cost >= L + g @ x`, which is parallel to the Benders cut and at least as high.
"""

from __future__ import annotations

import numpy as np

from ....values.aggregation import Trial
from .generator import CutGenerator, OutcomeCuts, Solves


class Strengthened(CutGenerator):
    def cuts(self, trial: Trial, solves: Solves) -> OutcomeCuts:
        pairs = zip(trial.outcomes.tolist(), solves.slopes)
        least = np.array([self.subproblem.solve_priced(outcome, slope).bound for outcome, slope in pairs])
        heights = np.where(least < np.inf, least + solves.slopes @ trial.state, -np.inf)
        return OutcomeCuts(np.maximum(solves.values, heights), solves.slopes)
