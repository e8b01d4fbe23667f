"""Nature's choice from a Kullback-Leibler ball when the measure is a sum of CVaRs, with no cone program.

CVaR is the least, over a threshold t, of the mean of `t + max(v - t, 0) / (1 - alpha)` (Rockafellar and Uryasev 2000).
So for fixed thresholds the measure is at most a mean, whose worst case over the ball is the nominal distribution q
tilted by `exp(rate * cost)`. That gives both bounds, however well the thresholds were chosen:

- the tilted distribution lies in the ball, so its own measure is attained;
- no distribution passes `(radius + log E_q exp(rate * cost)) / rate`, for any positive rate (Donsker and Varadhan).

They meet when each threshold is the tilted distribution's quantile.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from ...dsl.members import Floats
from ..ir.node import Risk
from .divergences import KullbackLeibler

_GAP = 1e-12
"""The search ends when the bounds are this close, as a share of the spread of the values."""
_MOST_SWEEPS = 200
_RATES = (-40.0, 60.0)
"""The range of the logarithm of the rate."""


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-15, disp=False))


class KullbackLeiblerTails:
    """Gives the weights and then the probabilities. `shortfalls` bound how far the last answers are from the best."""

    def __init__(self, ball: KullbackLeibler, risk: Risk) -> None:
        self._seen, self._radius, self._risk = ball.nominal > 0, ball.radius, risk
        self._nominal = ball.nominal[self._seen]
        self.shortfalls = np.zeros(0)

    def __call__(self, values: Floats) -> Floats:
        chosen, self.shortfalls = np.zeros((len(values), 2, values.shape[1])), np.zeros(len(values))
        for k, row in enumerate(values[:, self._seen]):
            spread = float(np.ptp(row))
            weights, probabilities, gap = self._maximise((row - row.max()) / (spread or 1.0))
            chosen[k][:, self._seen], self.shortfalls[k] = (weights, probabilities), gap * spread
        return chosen.reshape(len(values), -1)

    def _maximise(self, values: Floats) -> tuple[Floats, Floats, float]:
        """The values lie between -1 and 0. Each threshold is set to its best in turn."""
        thresholds = np.array([0.0 if tail.alpha == 1 else -1.0 for tail in self._risk.tails])
        best, low, high = (self._nominal, self._nominal), -np.inf, np.inf
        for _ in range(_MOST_SWEEPS):
            before = high - low
            for position, tail in enumerate(self._risk.tails):
                if tail.alpha < 1:
                    thresholds[position] = self._best_threshold(values, thresholds, position)
            probabilities, bound = self._worst(values, thresholds)
            weights, high = self._risk.weights(values[None], probabilities, self._nominal > 0)[0], min(high, bound)
            if weights @ values > low:
                best, low = (weights, probabilities), float(weights @ values)
            if high - low <= _GAP or high - low >= before:
                break
        return *best, max(high - low, 0.0)

    def _best_threshold(self, values: Floats, thresholds: Floats, position: int) -> float:
        """The bound is convex in a threshold. It falls while more than `1 - alpha` of the mass lies above that."""
        levels: list[float] = np.unique(values).tolist()
        trial = thresholds.copy()

        def spare(threshold: float, above: float) -> float:
            trial[position] = threshold
            return 1 - self._risk.tails[position].alpha - float(self._worst(values, trial)[0][values > above].sum())

        k = bisect_left(range(len(levels) - 1), True, key=lambda k: spare(levels[k], levels[k]) >= 0)
        if k == 0 or spare(levels[k], levels[k - 1]) <= 0:
            return levels[k]
        return _root(lambda threshold: spare(threshold, levels[k - 1]), levels[k - 1], levels[k])

    def _worst(self, values: Floats, thresholds: Floats) -> tuple[Floats, float]:
        """The worst distribution for fixed thresholds, and a bound on the measure over the whole ball."""
        costs = self._risk.mean_weight * values
        for (alpha, weight), threshold in zip(self._risk.tails, thresholds):
            costs = costs + weight * (
                threshold + (np.maximum(values - threshold, 0.0) / (1 - alpha) if alpha < 1 else 0)
            )
        if (spread := float(np.ptp(costs))) == 0:  # any will do; this is the limit as the thresholds rise to the top
            return self._tilted(np.sign(values))[0], float(costs[0])
        probabilities, bound = self._tilted(np.asarray((costs - costs.max()) / spread, float))
        return probabilities, float(costs.max()) + spread * bound

    def _tilted(self, costs: Floats) -> tuple[Floats, float]:
        """For costs whose largest is 0: the distribution with the largest mean, and a bound on that mean."""

        def tilt(rate: float) -> tuple[Floats, float]:
            tilted = self._nominal * np.exp(rate * costs)
            total = tilted.sum()
            log_total = np.log(total) if total < 0.5 else np.log1p(self._nominal @ np.expm1(rate * costs))
            return tilted / total, float(log_total)

        def excess(log_rate: float) -> float:
            probabilities, log_total = tilt(rate := np.exp(log_rate))
            return float(rate * (probabilities @ costs) - log_total - self._radius)

        low, high = _RATES
        rate = np.exp(high if excess(high) <= 0 else low if excess(low) >= 0 else _root(excess, low, high))
        probabilities, log_total = tilt(rate)
        return probabilities, min(float((self._radius + log_total) / rate), 0.0)
