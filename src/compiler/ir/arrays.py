"""Small array routines that the passes share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...dsl.members import Floats, Ints

NO_INDICES: Ints = np.zeros(0, np.intp)


def joined(parts: Sequence[Ints]) -> Ints:
    return np.concatenate([NO_INDICES, *parts])


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of the given lengths: the run of each element, and its position within the run."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def matches(groups: Ints, wanted: Ints, count: int) -> tuple[Ints, Ints]:
    """All pairs (i, k) with `wanted[i] == groups[k]`, in order. Groups lie below `count`; -1 matches nothing."""
    sizes = np.bincount(groups, minlength=count + 1)
    owner, offset = spread(sizes[wanted])
    return owner, np.argsort(groups, kind="stable")[(np.cumsum(sizes) - sizes)[wanted][owner] + offset]


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(float, copy=False)


def max_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The largest value of each group; -inf for an empty one."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def min_by(groups: Ints, values: Floats, count: int) -> Floats:
    return -max_by(groups, -values, count)


def times(left: Floats, right: Floats) -> Floats:
    """The product, in which 0 times infinity is 0."""
    with np.errstate(invalid="ignore"):
        product = left * right
    return np.where(np.isnan(product), 0.0, product)


def interval_product(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The range of x y for x in [a[0], a[1]] and y in [b[0], b[1]]."""
    if a[0] is a[1]:
        first, second = times(a[0], b[0]), times(a[0], b[1])
        return np.minimum(first, second), np.maximum(first, second)
    corners = [times(x, y) for x in a for y in b]
    return np.minimum.reduce(corners), np.maximum.reduce(corners)
