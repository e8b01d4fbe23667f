"""The Wasserstein ball on a finite support."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.system import Builder
from .line import Line, places_on_a_line
from .space import BATCH_ENTRIES, Space, distances_between

_FEW_PAIRS = 1 << 15
"""Trying this many pairs of outcomes takes no longer than a search along a line."""


class _Move(NamedTuple):
    """Where each source goes, the mean value there, and the distance spent."""

    to: Ints
    gain: float
    cost: float


@dataclass(frozen=True)
class Wasserstein:
    """The distributions to which the nominal one can be moved at a cost of at most `radius`.

    Moving a unit of mass between two outcomes costs the `norm` of the difference of their rows of `points`.
    """

    nominal: Floats
    points: Floats
    norm: float
    radius: float
    is_linear = True

    @property
    def title(self) -> str:
        return f"a Wasserstein ball of radius {self.radius:g} in norm {self.norm:g}"

    @property
    def is_on_a_line(self) -> bool:
        """Whether all points lie on one line. Then neither `describe` nor `maximise` needs every pair of outcomes."""
        return self._line is not None

    def distances(self) -> Floats:
        """The matrix of distances between all outcomes. It takes memory for every pair, so it suits small sets."""
        return distances_between(self.points, self.points, self.norm)

    @cached_property
    def _sources(self) -> Ints:
        return np.flatnonzero(self.nominal > 0)

    @cached_property
    def _mass(self) -> Floats:
        return self.nominal[self._sources]

    @cached_property
    def _line(self) -> Line | None:
        places = places_on_a_line(self.points, self.norm)
        return None if places is None else Line(places, self._sources)

    @cached_property
    def _space(self) -> Space:
        return Space(self.points, self.norm, self._sources)

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        (self._line or self._space).describe(builder, probabilities, self.nominal, self.radius)

    def maximise(self, values: Floats) -> Floats:
        are_few = len(values) * self._space.entries <= _FEW_PAIRS
        if are_few and len(values) == 1:
            return self._maximise_one(values[0])[None]
        ground = self._space if are_few or self._line is None else self._line
        step = max(1, BATCH_ENTRIES // ground.entries)
        chosen = np.empty(values.shape)
        for i in range(0, len(values), step):
            chosen[i : i + step] = self._maximise(values[i : i + step], ground)
        return chosen

    def _maximise_one(self, values: Floats) -> Floats:
        """At a price on distance each source moves to its best outcome. Mix the two moves that straddle the radius.

        The gain is concave in the distance spent. `near` and `far` are points on that curve; the price of their
        chord finds a point above it, until there is none.
        """
        distance, mass, size = self._space.held, self._mass, len(values)
        starts = np.arange(0, distance.size, size)
        values, top = values - values.min(), int(values.argmax())
        near = _Move(self._sources, float(values[self._sources] @ mass), 0.0)
        far = _Move(np.full(len(mass), top), float(values[top]), float(distance[:, top] @ mass))
        share, tolerance = 1.0, 1e-13 * far.gain
        while far.cost > self.radius:
            price = (far.gain - near.gain) / (far.cost - near.cost)
            to = (values - price * distance).argmax(1)
            move = _Move(to, float(values[to] @ mass), float(distance.take(starts + to) @ mass))
            if move.gain - near.gain - price * (move.cost - near.cost) <= tolerance:
                share = (self.radius - near.cost) / (far.cost - near.cost)
                break
            near, far = (near, move) if move.cost > self.radius else (move, far)
        return share * np.bincount(far.to, mass, size) + (1 - share) * np.bincount(near.to, mass, size)

    def _maximise(self, values: Floats, ground: Line | Space) -> Floats:
        """The same for many outcomes, or many rows of values at once."""
        mass, batch = self._mass, np.arange(len(values))[:, None]
        values = values - values.min(1, keepdims=True)
        tolerance = 1e-13 * values.max(1)
        near = ground.free_move(values)
        far = np.repeat(values.argmax(1)[:, None], len(mass), 1)
        near_gain, near_cost = values[batch, near] @ mass, np.zeros(len(values))
        far_gain, far_cost = values[batch, far] @ mass, ground.lengths(far) @ mass
        beyond = far_cost > self.radius
        live = np.flatnonzero(beyond)
        while len(live):
            price = (far_gain[live] - near_gain[live]) / (far_cost[live] - near_cost[live])
            move = ground.best_move(values[live], price, near[live], far[live])
            gain, cost = values[live[:, None], move] @ mass, ground.lengths(move) @ mass
            above = gain - near_gain[live] - price * (cost - near_cost[live]) > tolerance[live]
            is_far = cost > self.radius
            for side, gains, costs, chosen in (
                (far, far_gain, far_cost, above & is_far),
                (near, near_gain, near_cost, above & ~is_far),
            ):
                rows = live[chosen]
                side[rows], gains[rows], costs[rows] = move[chosen], gain[chosen], cost[chosen]
            live = live[above]
        share = np.divide(self.radius - near_cost, far_cost - near_cost, np.ones(len(values)), where=beyond)[:, None]
        cells = (np.hstack([far, near]) + batch * values.shape[1]).ravel()
        weights = np.hstack([share * mass, (1 - share) * mass]).ravel()
        return np.bincount(cells, weights, values.size).reshape(values.shape).astype(float, copy=False)


class PairwiseWasserstein(Wasserstein):
    """The same ball, described by a column for every pair of outcomes even on a line.

    Only the row of the radius then depends on where the points are.
    """

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        self._space.describe(builder, probabilities, self.nominal, self.radius)
