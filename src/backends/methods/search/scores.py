"""Affine lower bounds, laid out to score all the successors of a state at once."""

from __future__ import annotations

import numpy as np

from ....dsl.members import Floats, Ints

_MOST_STORED_STEPS = 2_000
"""With more steps, a cut's changes are computed again when needed, since storing them takes over 16 kB a cut."""
_CHUNK = 2_000_000
"""Cuts are applied in batches of 16 MB."""


class Scores:
    """Cuts on one function of a point. For each it keeps the change along every step, and the largest."""

    def __init__(self, steps: Floats) -> None:
        self._steps, self._is_stored = steps, len(steps) <= _MOST_STORED_STEPS
        self._slopes = np.zeros((8, steps.shape[1]))
        self._changes = np.zeros((8, len(steps) * self._is_stored))
        self._constants, self._best = np.zeros(8), np.zeros(8)
        self.size = 0

    def add(self, constant: float, slope: Floats) -> Floats:
        """Gives the cut's change along each step."""
        if (row := self.size) == len(self._constants):
            stores = (self._slopes, self._changes, self._constants, self._best)
            self._slopes, self._changes, self._constants, self._best = (np.concatenate([s, s]) for s in stores)
        changes = self._steps @ slope
        self._slopes[row], self._constants[row], self._best[row] = slope, constant, changes.max(initial=-np.inf)
        if self._is_stored:
            self._changes[row] = changes
        self.size += 1
        return np.asarray(changes)

    def since(self, start: int) -> tuple[Floats, Floats]:
        return self._constants[start : self.size], self._slopes[start : self.size]

    def lift(self, scores: Floats, start: Floats, since: int) -> None:
        """Raise the scores of a start's successors by the cuts from `since` on, skipping those too low to matter."""
        heights = self._slopes[since : self.size] @ start + self._constants[since : self.size]
        if len(heights) > 4:
            top = int(heights.argmax())
            self._apply(scores, heights[top : top + 1], np.array([since + top]))
        useful = (heights + self._best[since : self.size] > scores.min()).nonzero()[0]
        step = max(1, _CHUNK // len(scores))
        for begin in range(0, len(useful), step):
            self._apply(scores, heights[useful[begin : begin + step]], since + useful[begin : begin + step])

    def _apply(self, scores: Floats, heights: Floats, rows: Ints) -> None:
        changes = self._changes[rows] if self._is_stored else self._slopes[rows] @ self._steps.T
        changes += heights[:, None]
        np.maximum(scores, changes.max(0), out=scores)
