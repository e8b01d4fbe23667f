"""The vertices of a small polyhedron, after planes have sliced it at given values of two of its columns."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from ....dsl.members import Floats

SLACK = 1e-9
"""A row that is missed by less is met, and a point that is nearer to a plane lies on it."""
_ZERO = 1e-13
"""What rounding leaves of a 0, in rows of length 1."""


class Polytope:
    """The points `origin + span @ s` with `normals @ s <= sides`. Any line that it would contain is left out."""

    def __init__(self, origin: Floats, span: Floats, normals: Floats, sides: Floats) -> None:
        self._origin, self._span, self._normals, self._sides = origin, span, normals, sides
        self._slack = SLACK * (1 + np.abs(sides))
        self._edges: dict[tuple[int, ...], tuple[Floats, Floats]] = {}

    @staticmethod
    def of(matrix: Floats, low: Floats, high: Floats, lower: Floats, upper: Floats) -> Polytope | None:
        """The points with `low <= matrix @ v <= high` and `lower <= v <= upper`. None if it is plain that none are."""
        matrix, low, high, lower, upper = presolved(matrix, low, high, lower, upper)
        if (lower > upper + SLACK).any():
            return None
        is_free = lower < upper
        own = np.eye(len(lower))[is_free]
        matrix, low, high = np.vstack([matrix, own]), np.append(low, lower[is_free]), np.append(high, upper[is_free])
        origin, span, is_equation = np.where(is_free, 0.0, upper), own.T, low == high
        if (equations := matrix[is_equation] @ span).size:
            origin = origin + span @ np.linalg.lstsq(equations, (low - matrix @ origin)[is_equation], rcond=_ZERO)[0]
            span = span @ _row_and_null_space(equations)[1]
        normals, sides = np.vstack([matrix, -matrix]), np.append(high, -low)
        normals, sides = normals[sides < np.inf] @ span, (sides - normals @ origin)[sides < np.inf]
        lengths = np.linalg.norm(normals, axis=1)
        if (sides[~(kept := lengths > _ZERO)] < -SLACK * (1 + np.abs(origin).max(initial=0.0))).any():
            return None
        normals, sides = normals[kept] / lengths[kept, None], sides[kept] / lengths[kept]
        bounded = _row_and_null_space(normals)[0]
        return Polytope(origin, span @ bounded, normals @ bounded, sides)

    @property
    def bases(self) -> int:
        """How many sets of rows and planes must be tried as vertices."""
        return comb(len(self._sides) + 2, self._span.shape[1])

    def vertices(self, planes: dict[int, Floats]) -> Floats:
        """The vertices of all the slices, some more than once. `planes` has ascending values for up to two columns."""
        found, sliced = [self._corners], [j for j in planes if np.abs(self._span[j]).max(initial=0.0) > _ZERO]
        for j in sliced:
            for start, (direction,) in zip(*self._faces((j,))):
                found.append(self._along(start[None], direction, planes[j]))
        if len(sliced) == 2:
            for start, (across, direction) in zip(*self._faces(tuple(sliced))):
                found.append(self._along(start + np.outer(planes[sliced[0]], across), direction, planes[sliced[1]]))
        return np.asarray(self._origin + np.vstack(found) @ self._span.T)

    @cached_property
    def _corners(self) -> Floats:
        points = self._faces(())[0]
        return np.asarray(points[(points @ self._normals.T <= self._sides + self._slack).all(1)])

    def _faces(self, columns: tuple[int, ...]) -> tuple[Floats, Floats]:
        """For each set of tight rows that leaves just these columns free: its point where they are 0, and the way in
        which that point moves with each."""
        if columns not in self._edges:
            size, held = self._span.shape[1], list(columns)
            if (tight := size - len(held)) < 0:
                return np.zeros((0, size)), np.zeros((0, len(held), size))
            listed = list(combinations(range(len(self._sides)), tight))
            rows = np.array(listed, np.intp).reshape(len(listed), tight)
            matrices = np.concatenate([self._normals[rows], np.tile(self._span[held], (len(rows), 1, 1))], 1)
            sides = np.hstack([self._sides[rows], np.tile(-self._origin[held], (len(rows), 1))])
            regular = np.linalg.svd(matrices, compute_uv=False)[:, -1] > _ZERO if size else np.ones(1, bool)
            inverses = np.linalg.inv(matrices[regular])
            starts = (inverses @ sides[regular, :, None])[..., 0]
            self._edges[columns] = starts, inverses[:, :, tight:].transpose(0, 2, 1)
        return self._edges[columns]

    def _along(self, starts: Floats, direction: Floats, values: Floats) -> Floats:
        """All the points `start + value * direction` that lie inside."""
        room, rate = self._sides + self._slack - starts @ self._normals.T, self._normals @ direction
        rising, falling = rate > _ZERO, rate < -_ZERO
        first = np.searchsorted(values, (room[:, falling] / rate[falling]).max(1, initial=-np.inf))
        last = np.searchsorted(values, (room[:, rising] / rate[rising]).min(1, initial=np.inf), "right")
        counts = (last - first).clip(0) * (room[:, ~rising & ~falling] >= 0).all(1)
        picks = np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts)
        return np.asarray(starts.repeat(counts, 0) + np.outer(values[picks], direction))


def presolved(matrix: Floats, low: Floats, high: Floats, lower: Floats, upper: Floats) -> tuple[Floats, ...]:
    """The same set, where fixed columns have moved into the sides, and rows on one column have become its bounds."""
    lower, upper = lower.copy(), upper.copy()
    while True:
        is_free = lower < upper
        shift, matrix = matrix[:, ~is_free] @ upper[~is_free], matrix * is_free
        low, high, is_single = low - shift, high - shift, (matrix != 0).sum(1) == 1
        if not is_single.any():
            lengths = np.where(matrix.any(1), np.linalg.norm(matrix, axis=1), 1.0)
            return matrix / lengths[:, None], low / lengths, high / lengths, lower, upper
        rows, columns = np.nonzero(matrix * is_single[:, None])
        ends = np.sort(np.stack([low[rows], high[rows]]) / matrix[rows, columns], 0)
        np.maximum.at(lower, columns, ends[0])
        np.minimum.at(upper, columns, ends[1])
        matrix, low, high = matrix[~is_single], low[~is_single], high[~is_single]


def _row_and_null_space(matrix: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns that span each."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0)), np.eye(matrix.shape[1])
    _, sizes, directions = np.linalg.svd(matrix)
    rank = int((sizes > _ZERO).sum())
    return directions[:rank].T, directions[rank:].T
