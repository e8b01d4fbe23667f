"""The exact distribution of a policy's objective over the leaves of its tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...backends.run.options import require_number
from ...dsl.members import Floats
from .simulation import LEVELS

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Distribution:
    """`totals` has the discounted objective of each leaf, and `probabilities` its nominal probability.

    A total is NaN if the policy met an infeasible stage. As in a simulation, the figures leave those out, and are None
    if nothing else remains.
    """

    sense: str
    totals: Floats
    probabilities: Floats

    def _ascending(self, sign: int = 1) -> tuple[Floats, Floats]:
        kept = ~np.isnan(self.totals) & (self.probabilities > 0)
        order = np.argsort(sign * self.totals[kept])
        return self.totals[kept][order], self.probabilities[kept][order] / self.probabilities[kept].sum()

    @property
    def infeasible(self) -> float:
        """The probability of meeting a stage with no feasible decision."""
        return float(self.probabilities[np.isnan(self.totals)].sum())

    @property
    def mean(self) -> float | None:
        """The expected objective."""
        totals, weights = self._ascending()
        return float(totals @ weights) if len(totals) else None

    def quantile(self, level: float) -> float | None:
        """The least total that is not exceeded with a probability of `level` or more."""
        require_number("quantile", level, 0, 1)
        totals, weights = self._ascending()
        return float(totals[np.searchsorted(np.cumsum(weights)[:-1], level - _ROUNDING)]) if len(totals) else None

    @property
    def quantiles(self) -> dict[float, float]:
        """The objective at 5, 25, 50, 75 and 95%."""
        return {level: value for level in LEVELS if (value := self.quantile(level)) is not None}

    def cvar(self, alpha: float = 0.95) -> float | None:
        """The mean objective over the worst `1 - alpha` of the probability."""
        require_number("alpha", alpha, 0, 1)
        totals, weights = self._ascending(1 if self.sense == "maximize" else -1)
        tail = np.clip(max(1 - alpha, _ROUNDING) - (np.cumsum(weights) - weights), 0.0, weights)
        return float(totals @ tail / tail.sum()) if len(totals) else None
