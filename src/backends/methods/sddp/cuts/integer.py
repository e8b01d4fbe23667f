"""Integer optimality cuts (Laporte and Louveaux 1993).

At a binary state `x0` whose cost is `v`, with `L` a constant below the cost at any state, `cost >= v - (v - L) * (the
number of bits in which x differs from x0)`. It is tight at `x0`, and says nothing elsewhere.
"""

from __future__ import annotations

import numpy as np

from .....dsl.members import Floats
from ....values.aggregation import Trial
from .generator import CutGenerator, OutcomeCuts, Solves


class IntegerOptimality(CutGenerator):
    needs_exact = True

    def cuts(self, trial: Trial, solves: Solves) -> OutcomeCuts | None:
        def slopes(values: Floats, lower_bounds: Floats) -> Floats:
            return np.asarray(np.maximum(values - lower_bounds, 0.0)[:, None] * (2 * trial.state - 1))

        return OutcomeCuts(solves.exact.bounds, slopes) if trial.is_binary else None
