"""The Wasserstein ball on a finite support."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Builder, Constraints

_BATCH_ENTRIES = 1 << 18
"""Arrays are processed in batches of 2 MB, to limit the memory used."""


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

    def distances(self) -> Floats:
        """The matrix of distances between all outcomes. It takes memory for every pair, so it suits small sets."""
        return self._distances_from(self.points)

    @cached_property
    def _sources(self) -> Ints:
        return np.flatnonzero(self.nominal > 0)

    @cached_property
    def _mass(self) -> Floats:
        return self.nominal[self._sources]

    @cached_property
    def _starts(self) -> Ints:
        """Where each source's distances begin, in the flattened matrix."""
        return np.arange(len(self._sources)) * len(self.nominal)

    @cached_property
    def _distance(self) -> Floats:
        """From each source to each outcome."""
        return self._distances_from(self.points[self._sources])

    def _distances_from(self, starts: Floats) -> Floats:
        step = max(1, _BATCH_ENTRIES // max(1, self.points.size))
        if not self.points.size:
            return np.zeros((len(starts), len(self.points)))
        chunks = (starts[i : i + step, None] - self.points for i in range(0, len(starts), step))
        return np.vstack([np.linalg.norm(chunk, self.norm, axis=2) for chunk in chunks])

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        sources, size = self._distance.shape
        moved = builder.add_columns(Block("moved", sources * size), 0.0)
        source, target = np.divmod(np.arange(len(moved)), size)
        mass = self.nominal[self._sources]
        builder.add_rows(Constraints.of(Block("leaves", sources), [(source, moved, 1.0)], mass, mass))
        arrivals = [(target, moved, 1.0), (np.arange(size), probabilities, -1.0)]
        builder.add_rows(Constraints.of(Block("arrives", size), [*arrivals], 0.0, 0.0))
        cost = (np.zeros(len(moved), np.intp), moved, self._distance.ravel())
        builder.add_rows(Constraints.of(Block("radius", 1), [cost], upper=self.radius))

    def maximise(self, values: Floats) -> Floats:
        if len(values) == 1:
            return self._maximise_one(values[0])[None]
        step = max(1, _BATCH_ENTRIES // self._distance.size)
        if len(values) <= step:
            return self._maximise(values)
        return np.vstack([self._maximise(values[i : i + step]) for i in range(0, len(values), step)])

    def _maximise_one(self, values: Floats) -> Floats:
        """At a price on distance each source moves to its best outcome. Mix the two moves that straddle the radius.

        The gain is concave in the distance spent. `near` and `far` are points on that curve; the price of their
        chord finds a point above it, until there is none.
        """
        distance, mass, size = self._distance, self._mass, len(values)
        values, top = values - values.min(), int(values.argmax())
        near = _Move(self._sources, float(values[self._sources] @ mass), 0.0)
        far = _Move(np.full(len(mass), top), float(values[top]), float(distance[:, top] @ mass))
        share, tolerance = 1.0, 1e-13 * far.gain
        while far.cost > self.radius:
            price = (far.gain - near.gain) / (far.cost - near.cost)
            to = (values - price * distance).argmax(1)
            move = _Move(to, float(values[to] @ mass), float(distance.take(self._starts + to) @ mass))
            if move.gain - near.gain - price * (move.cost - near.cost) <= tolerance:
                share = (self.radius - near.cost) / (far.cost - near.cost)
                break
            near, far = (near, move) if move.cost > self.radius else (move, far)
        return share * np.bincount(far.to, mass, size) + (1 - share) * np.bincount(near.to, mass, size)

    def _maximise(self, values: Floats) -> Floats:
        """The same for many rows of values at once."""
        distance, mass = self._distance, self.nominal[self._sources]
        batch, sources = np.arange(len(values))[:, None], np.arange(len(mass))
        values = values - values.min(1, keepdims=True)
        tolerance = 1e-13 * values.max(1)
        near = np.tile(self._sources, (len(values), 1))
        far = np.repeat(values.argmax(1)[:, None], len(mass), 1)
        near_gain, near_cost = values[batch, near] @ mass, np.zeros(len(values))
        far_gain, far_cost = values[batch, far] @ mass, distance[sources, far] @ mass
        beyond = far_cost > self.radius
        live = np.flatnonzero(beyond)
        while len(live):
            price = (far_gain[live] - near_gain[live]) / (far_cost[live] - near_cost[live])
            move = (values[live, None] - price[:, None, None] * distance).argmax(2)
            gain, cost = values[live[:, None], move] @ mass, distance[sources, move] @ mass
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
