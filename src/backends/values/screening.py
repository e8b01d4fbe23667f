"""Cheap lower bounds on a last stage's value under a decision-dependent set, which spare most states an exact solve.

A state is bounded in up to two rounds, each dearer and closer than the one before:

1. Nature's measure of the cuts on each outcome's cost that other states gave. This takes one LP.
2. A robust nature does at least as well as with the distribution of round 1. That is a vertex of her set, so it weighs
   few outcomes, and only those are solved.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ..separation.oracle import SeparationOracle

_ROUNDING = 1e-7
"""The share of a bound that is given up, since its distribution meets the set's rows only to an LP's tolerance."""


class Screened(NamedTuple):
    """A lower bound. If it has `outcomes`, the mean of their costs under `weights` is a bound too."""

    bound: float
    outcomes: Ints = np.zeros(0, np.intp)
    weights: Floats = np.zeros(0)

    def sharpened(self, costs_of: Callable[[Ints], Floats]) -> Screened:
        """Round 2, given a way to find lower bounds on the costs of some outcomes."""
        return Screened(max(self.bound, _mean(self.weights, costs_of(self.outcomes))))


def _mean(weights: Floats, costs: Floats) -> float:
    mean = float(weights @ costs)
    return mean - _ROUNDING * abs(mean) if np.isfinite(mean) else mean


class Screen:
    """Keeps the latest cuts on each outcome of a node, up to `room` of them."""

    def __init__(self, oracle: SeparationOracle, room: int) -> None:
        self._oracle, self._room = oracle, room
        self._constants: list[Floats] = []
        self._slopes: list[Floats] = []
        self._stacked: tuple[Floats, Floats] | None = None

    def keep(self, state: Floats, values: Floats, slopes: Floats) -> None:
        """Take a cut for each outcome: its height at a state, and its slopes."""
        self._constants = [*self._constants, values - slopes @ state][-self._room :]
        self._slopes, self._stacked = [*self._slopes, slopes.T][-self._room :], None

    def _costs(self, state: Floats) -> Floats:
        if self._stacked is None:
            self._stacked = np.array(self._constants), np.stack(self._slopes, 1)
        (constants, slopes), used = self._stacked, np.flatnonzero(state)
        return np.asarray((constants + np.tensordot(state[used], slopes[used], 1)).max(0))

    def first(self, state: Floats) -> Screened | None:
        """Round 1. None if no cut is kept yet, or if the set seems to be empty."""
        if not self._constants or not np.isfinite(costs := self._costs(state)).all():
            return None
        node, moving = self._oracle.node, self._oracle.moving
        if moving is None or node.risk:
            oracle = self._oracle.at(state)
            return Screened(oracle.distribution(costs).low) if oracle else None
        if node.is_receptive:
            least = moving.least_mean(state, costs)
            return Screened(least.value) if least else None
        if (weights := moving.dearest(state, costs)) is None:
            return None
        weighed = np.flatnonzero(weights)
        return Screened(_mean(weights, costs), node.outcomes[weighed], weights[weighed])
