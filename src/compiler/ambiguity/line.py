"""Moving mass between outcomes that lie on one line, in time and memory proportional to their number."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Builder, Constraints, Entries

_ROUNDING = 8 * np.finfo(float).eps
"""A point this close to a line, relative to the size of its coordinates, is on it."""


def places_on_a_line(points: Floats, norm: float) -> Floats | None:
    """A number for each point, such that their differences are the distances. None if the points are on no one line."""
    if not points.size or not (spread := np.ptp(points, axis=0)).any():
        return np.zeros(len(points))
    along = points[:, spread.argmax()]
    first, last = along.argmin(), along.argmax()
    slope = (points[last] - points[first]) / (along[last] - along[first])
    aside = points - points[first] - np.outer(along - along[first], slope)
    if (np.abs(aside) > _ROUNDING * (np.abs(points).max(0) + np.abs(slope) * np.abs(along).max())).any():
        return None
    return np.asarray(along * np.linalg.norm(slope, norm))


class Line:
    """Outcomes at `places` on a line. Mass starts at the outcomes `sources`.

    Arrays of values have a row for each case and a column for each outcome. A move gives, for each case and each
    source, the outcome that the source goes to.
    """

    def __init__(self, places: Floats, sources: Ints) -> None:
        self._places, self._starts = places, places[sources]
        self._order = np.argsort(places, kind="stable")
        self._sorted = places[self._order]
        self._centred = self._sorted - self._sorted[len(places) // 2]
        self._ranks = np.argsort(self._order)[sources]
        self.entries = 4 * len(places)
        """About how many numbers one case takes while its move is found."""

    def describe(self, builder: Builder, probabilities: Ints, nominal: Floats, radius: float) -> None:
        """Mass flows between neighbours, up or down the line, and pays for each gap that it crosses.

        The probabilities must have a lower bound of 0 or more, since a flow could take more than an outcome has.
        """
        size, gaps = len(nominal), np.diff(self._sorted)
        flows = builder.add_columns(Block("moved", 2 * len(gaps)), 0.0)
        below, above = self._order[:-1], self._order[1:]
        balance: list[Entries] = [
            (np.arange(size), probabilities, 1.0),
            (np.concatenate([below, above]), flows, 1.0),
            (np.concatenate([above, below]), flows, -1.0),
        ]
        builder.add_rows(Constraints.of(Block("arrives", size), balance, nominal, nominal))
        cost = (np.zeros(len(flows), np.intp), flows, np.tile(gaps, 2))
        builder.add_rows(Constraints.of(Block("radius", 1), [cost], upper=radius))

    def lengths(self, move: Ints) -> Floats:
        return np.abs(self._places[move] - self._starts)

    def free_move(self, values: Floats) -> Ints:
        """Each source goes to the best outcome at its own place."""
        is_first = np.append(True, np.diff(self._sorted) > 0)
        firsts, place = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        values = values[:, self._order]
        is_best = values == np.maximum.reduceat(values, firsts, axis=1)[:, place]
        best = np.maximum.reduceat(is_best * np.arange(len(place)), firsts, axis=1)
        return self._order[best[:, place[self._ranks]]]

    def best_move(self, values: Floats, prices: Floats, near: Ints, far: Ints) -> Ints:
        """Each source goes where the value, less the price of the distance, is largest.

        Below a source that is where `value + price * place` is largest, and above it `value - price * place`.
        """
        values, tilt = values[:, self._order], prices[:, None] * self._centred
        last, ranks = len(self._order) - 1, self._ranks
        below, down = _running_maximum(values + tilt, ranks)
        above, up = _running_maximum((values - tilt)[:, ::-1], last - ranks)
        return self._order[np.where(below - above >= 2 * tilt[:, ranks], down, last - up)]


def _running_maximum(values: Floats, ends: Ints) -> tuple[Floats, Ints]:
    """In each row, the largest value up to each of the columns `ends`, and the last column that has it."""
    largest = np.maximum.accumulate(values, axis=1)
    columns = np.maximum.accumulate((values == largest) * np.arange(values.shape[1]), axis=1)
    return largest[:, ends], columns[:, ends]
