"""Moving mass between outcomes in any number of dimensions, without holding the distance of every pair."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Builder, Constraints

BATCH_ENTRIES = 1 << 18
"""Arrays are processed in batches of 2 MB, to limit the memory used."""
_MOST_HELD = 1 << 23
"""Up to 64 MB of distances are kept. The others are worked out each time that they are needed."""


def distances_between(starts: Floats, ends: Floats, norm: float) -> Floats:
    """A matrix with a row for each of the points `starts` and a column for each of `ends`."""
    found, coordinates = np.zeros((len(starts), len(ends))), np.ascontiguousarray(ends.T)
    step = max(1, BATCH_ENTRIES // max(1, ends.size))
    for i in range(0, len(starts) if ends.size else 0, step):
        found[i : i + step] = np.linalg.norm(starts[i : i + step, :, None] - coordinates, norm, axis=1)
    return found


class Space:
    """Outcomes at `points`, with distances in `norm`. Mass starts at the outcomes `sources`.

    Arrays of values have a row for each case and a column for each outcome. A move gives, for each case and each
    source, the outcome that the source goes to.
    """

    def __init__(self, points: Floats, norm: float, sources: Ints) -> None:
        self._points, self._norm, self._sources, self._starts = points, norm, sources, points[sources]
        self.entries = len(sources) * len(points)
        """About how many numbers one case takes while its move is found."""

    @cached_property
    def held(self) -> Floats:
        """The distances to each outcome from the first sources: from all of them, unless the pairs are many."""
        return distances_between(self._starts[: _MOST_HELD // len(self._points)], self._points, self._norm)

    def describe(self, builder: Builder, probabilities: Ints, nominal: Floats, radius: float) -> None:
        """A column for the mass that goes from each source to each outcome."""
        sources, size, mass = len(self._sources), len(nominal), nominal[self._sources]
        moved = builder.add_columns(Block("moved", sources * size), 0.0)
        source, target = np.divmod(np.arange(len(moved)), size)
        builder.add_rows(Constraints.of(Block("leaves", sources), [(source, moved, 1.0)], mass, mass))
        arrivals = [(target, moved, 1.0), (np.arange(size), probabilities, -1.0)]
        builder.add_rows(Constraints.of(Block("arrives", size), [*arrivals], 0.0, 0.0))
        cost = (np.zeros(len(moved), np.intp), moved, self._distances_from(np.arange(sources)).ravel())
        builder.add_rows(Constraints.of(Block("radius", 1), [cost], upper=radius))

    def lengths(self, move: Ints) -> Floats:
        if len(self.held) == len(self._sources):
            return self.held[np.arange(len(self._sources)), move]
        return np.asarray(np.linalg.norm(self._points[move] - self._starts, self._norm, axis=2))

    def free_move(self, values: Floats) -> Ints:
        """Each source stays where it is."""
        return np.tile(self._sources, (len(values), 1))

    def best_move(self, values: Floats, prices: Floats, near: Ints, far: Ints) -> Ints:
        """Each source goes where the value, less the price of the distance, is largest.

        `near` is best at a higher price and `far` at a lower one, so a source on which they agree needs no search.
        """
        move, undecided = near.copy(), np.flatnonzero((near != far).any(0))
        step = max(1, BATCH_ENTRIES // values.size)
        for i in range(0, len(undecided), step):
            block = undecided[i : i + step]
            move[:, block] = (values[:, None] - prices[:, None, None] * self._distances_from(block)).argmax(2)
        return move

    def _distances_from(self, block: Ints) -> Floats:
        """From the sources with these increasing numbers to each outcome."""
        split = np.searchsorted(block, len(self.held))
        if split == len(block):
            return self.held[block]
        rest = distances_between(self._starts[block[split:]], self._points, self._norm)
        return np.vstack([self.held[block[:split]], rest]) if split else rest
