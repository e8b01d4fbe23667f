"""Lists the extreme rays of a polyhedral cone by the double description method (Fukuda and Prodon, 1996)."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ...dsl.members import Floats, Ints

Bits = NDArray[np.uint8]

_CHUNK = 64
"""Rays are compared with all others this many at a time, to limit the memory used."""
_ZERO = 1e-10
"""A smaller share of the sum of its terms' sizes is rounding, so the ray is tight at that row."""


def extreme_rays(rows: Floats, most: int, equal: bool = False) -> Floats | None:
    """The extreme rays of `x >= 0, rows @ x >= 0` (or `== 0`), by double description; None if they pass `most`.

    Each row keeps the rays on its side, and adds one between every two neighbours on opposite sides. Two rays are
    neighbours if no third is tight wherever both are. `slack` has a bit for each inequality that a ray is not tight at.
    """
    rays = np.eye(rows.shape[1])
    slack = np.packbits(np.eye(len(rays), 64 * ((len(rays) + len(rows)) // 64 + 1), dtype=bool), axis=1)
    for bit, row in enumerate(rows, len(rays)):
        values = rays @ row
        values[np.abs(values) <= _ZERO * (rays @ np.abs(row))] = 0.0
        above, below = np.flatnonzero(values > 0), np.flatnonzero(values < 0)
        first, second = _close_pairs(slack[above], slack[below], bit - (0 if equal else rays.shape[1] - 2))
        if len(first) > 20 * most:
            return None
        first, second = above[first], below[second]
        near = _subset_counts(slack[first] | slack[second], slack) == 2
        first, second = first[near], second[near]
        new = values[first, None] * rays[second] - values[second, None] * rays[first]
        kept = values == 0 if equal else values >= 0
        rays = np.vstack([rays[kept], new / new.max(1, keepdims=True)])
        slack = np.vstack([slack[kept], slack[first] | slack[second]])
        slack[np.flatnonzero(values[kept] > 0), bit // 8] |= 128 >> bit % 8
        if len(rays) > most:
            return None
    return rays


def _close_pairs(some: Bits, others: Bits, most: int) -> tuple[Ints, Ints]:
    """The pairs of one of `some` and one of `others` whose union has at most `most` members."""
    pairs: list[Ints] = [np.zeros((0, 2), np.intp)]
    for start in range(0, len(some), _CHUNK):
        words = zip(some[start : start + _CHUNK].view(np.uint64).T, others.view(np.uint64).T)
        sizes = sum(np.bitwise_count(word[:, None] | other).astype(np.int32) for word, other in words)
        pairs.append(np.argwhere(sizes <= most) + np.array([start, 0]))
    first, second = np.vstack(pairs).T
    return first, second


def _subset_counts(sets: Bits, members: Bits) -> Ints:
    """For each of the sets, how many of `members` lie within it."""
    counts, words = np.zeros(len(sets), np.intp), np.ascontiguousarray(members.view(np.uint64).T)
    for start in range(0, len(sets), _CHUNK):
        outside = ~sets[start : start + _CHUNK].view(np.uint64)
        strays = reduce(np.bitwise_or, (own[:, None] & word for own, word in zip(outside.T, words)))
        counts[start : start + _CHUNK] = (strays == 0).sum(1)
    return counts
