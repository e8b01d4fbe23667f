"""What is known about the cost that follows a stage: affine cuts on its outgoing state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....compiler.problem import Stage
from ....dsl.members import Floats, Ints
from ...learned import StageCuts

_TINY_SLOPE = 1e-9


class Cuts(NamedTuple):
    """Cut i says that `target[i]` is at least `constant[i] + slopes[i] @ x`."""

    target: Ints
    constant: Floats
    slopes: Floats

    def take(self, chosen: Ints | slice) -> Cuts:
        return Cuts(self.target[chosen], self.constant[chosen], self.slopes[chosen])


class Pool:
    """Cuts on several targets, each of which also has a floor.

    With K supports ahead, target k is the value of support k, target K + k its infeasibility, which must not be
    positive, and target 2 K + w the cost of outcome w. Each of `mixtures` is a support and weights on its outcomes,
    by which their costs bound its value. `lower` and `upper` bound the state.
    """

    def __init__(self, supports: int, floors: Floats, lower: Floats, upper: Floats) -> None:
        self.supports, self.floors, self.lower, self.upper = supports, floors, lower, upper
        self.mixtures: list[tuple[int, Floats]] = []
        self._mixed: set[tuple[int, bytes]] = set()
        self._store = Cuts(np.zeros(16, np.intp), np.zeros(16), np.zeros((16, len(lower))))
        self.size = 0
        self.cuts = self.since(0)

    def since(self, start: int) -> Cuts:
        return self._store.take(slice(start, self.size))

    def extend(self, cuts: Cuts) -> None:
        end = self.size + len(cuts.target)
        if end > len(self._store.target):
            self._store = self._store.take(np.arange(2 * end) % len(self._store.target))
        for store, part in zip(self._store, cuts):
            store[self.size : end] = part
        self.size = end
        self.cuts = self.since(0)

    def add(self, targets: Ints, state: Floats, values: Floats, slopes: Floats) -> None:
        """Add cuts that have the given values at a state. A slope too small for a solver moves into the constant."""
        constant = values - slopes @ state
        tiny = (np.abs(slopes) < _TINY_SLOPE) & (slopes != 0)
        if tiny.any():
            ends = np.where(slopes > 0, self.lower, self.upper)
            tiny &= np.isfinite(ends)
            constant, slopes = constant + (slopes * np.where(tiny, ends, 0.0)).sum(1), np.where(tiny, 0.0, slopes)
        self.extend(Cuts(targets, constant, slopes))

    def add_one(self, target: int, state: Floats, value: float, slope: Floats) -> None:
        self.add(np.array([target]), state, np.array([value]), slope[None])

    def mix(self, support: int, weights: Floats) -> bool:
        """Add a mixture, and tell whether it is new."""
        if is_new := (key := (support, weights.round(12).tobytes())) not in self._mixed:
            self._mixed.add(key)
            self.mixtures.append((support, weights))
        return is_new

    def at(self, state: Floats) -> Floats:
        """The best bound on each target."""
        bounds = self.floors.copy()
        if not self.size:
            return bounds
        np.maximum.at(bounds, self.cuts.target, self.cuts.constant + self.cuts.slopes @ state)
        return bounds

    def saved(self) -> StageCuts:
        mixed = np.array([support for support, _ in self.mixtures], np.intp)
        weights = np.concatenate([np.zeros(0), *(weights for _, weights in self.mixtures)])
        return StageCuts(self.floors, *self.cuts, mixed, weights)

    def restore(self, saved: StageCuts, after: Stage) -> None:
        self.extend(Cuts(saved.target, saved.constant, saved.slopes))
        ends = np.cumsum([len(after.supports[support]) for support in saved.mixed.tolist()], dtype=np.intp)
        for support, weights in zip(saved.mixed.tolist(), np.split(saved.weights, ends)):
            self.mix(support, weights)


def saved_cuts(pools: list[Pool]) -> dict[int, StageCuts]:
    """Nothing follows the last stage."""
    return {position: pool.saved() for position, pool in enumerate(pools[:-1])}
