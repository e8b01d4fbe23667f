"""Separation for a robust nature in a last stage that decomposes into independent groups of coordinates.

The cost and the distance in norm 1 are then both sums over the groups. So each group of each sample moves on its own,
and the number of extreme points to try is the sum over the groups, not the product.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball
from ....compiler.continuous.extremes import grid, useful_range
from ....dsl.members import Floats, Ints
from .findings import Findings
from .recourse import Recourse
from .transport import Choice, best_transport


def by_groups(recourse: Recourse, ball: Ball, findings: Findings) -> Choice:
    count = len(findings.groups)
    places = [_moves(findings, sample, group) for sample in ball.samples for group in findings.groups]
    points, source = np.vstack(places), np.arange(len(places)).repeat([len(own) for own in places])
    values = np.array([recourse.value(point) for point in points])
    if np.isinf(values).any():
        findings.add_points(points[[values.argmax()]])
        return Choice(inf)
    nominal = np.array([recourse.value(sample) for sample in ball.samples])
    gain, steps = values - nominal[source // count], points - ball.samples[source // count]
    distance = ball.distance(steps)
    weights, _ = best_transport(ball._replace(mass=ball.mass.repeat(count)), source, gain, distance)
    used = np.flatnonzero(weights > 0)
    used = used[np.lexsort((distance[used], source[used]))]
    starts = np.searchsorted(source[used], np.arange(len(places) + 1))
    near, far = used[starts[:-1]], used[starts[1:] - 1]
    share = float((weights[far] / ball.mass.repeat(count)).min())
    moved = np.vstack([ball.samples + steps[own].reshape(len(nominal), count, -1).sum(1) for own in (near, far)])
    findings.add_points(moved)
    chosen = np.concatenate([(1 - share) * ball.mass, share * ball.mass])
    return Choice(float(ball.mass @ nominal + weights @ gain), moved, chosen)


def _moves(findings: Findings, sample: Floats, group: Ints) -> Floats:
    """The extreme points that differ from the sample only within a group."""
    lower, upper = useful_range(findings.box, sample, findings.sides)
    own = grid(list(zip(lower[group], sample[group], upper[group])))
    points = np.tile(sample, (len(own), 1))
    points[:, group] = own
    return points
