"""The points of a box among which a convex function, less any price on the distance from a sample, is largest.

In norm 1 the distance is linear between the sample and each corner, so each coordinate is at a bound or at the sample.
In norm inf the points within a distance `t` form a box, whose corners move linearly in `t` until one meets a bound.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...dsl.members import Floats
from ..ir.box import Box


def grid(axes: Sequence[Sequence[float]]) -> Floats:
    """Every choice of one value from each axis."""
    points = np.zeros((1, 0))
    for axis in map(np.unique, axes):
        points = np.column_stack([points.repeat(len(axis), 0), np.tile(axis, len(points))])
    return points


def count_extremes(sides: Floats, norm: float) -> float:
    """At most how many points `extremes` gives."""
    ways = np.where(sides == 0, 2.0, 1.0)
    return float(np.prod(ways + 1) if norm == 1 else np.prod(ways) * ways.sum() + 1)


def useful_range(box: Box, sample: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The part of the box to which nature may want to move a sample: only up where `sides` is 1, only down at -1."""
    return np.where(sides > 0, sample, box.lower), np.where(sides < 0, sample, box.upper)


def extremes(box: Box, sample: Floats, sides: Floats, norm: float) -> Floats:
    """Where `sides` is 1 the function never falls as that coordinate rises, so lower values are left out; -1 is the
    reverse. For norm 2 the points are those of norm inf, and prove nothing."""
    lower, upper = useful_range(box, sample, sides)
    if norm == 1:
        return grid(list(zip(lower, sample, upper)))
    corners = grid([[side] if side else [-1.0, 1.0] for side in sides])
    room = np.where(corners > 0, upper - sample, sample - lower)
    moved = sample + corners[:, None, :] * room[:, :, None]
    ends = np.where(corners > 0, upper, lower)[:, None, :]
    moved = np.where(room[:, :, None] >= room[:, None, :], ends, moved)
    return np.unique(np.vstack([sample, moved.reshape(-1, len(box))]), axis=0)


def few_extremes(box: Box, sample: Floats, sides: Floats) -> Floats:
    """The sample with one coordinate at a bound, and with all at their worse one."""
    single = np.eye(len(box), dtype=bool)
    worst = np.where(sides > 0, box.upper, np.where(sides < 0, box.lower, sample))
    return np.vstack([sample, worst, np.where(single, box.lower, sample), np.where(single, box.upper, sample)])
