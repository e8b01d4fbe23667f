"""Separation for a robust nature at one state: an upper bound on her value, and the points that she uses."""

from __future__ import annotations

from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball, add_distance
from ....compiler.continuous.extremes import extremes, few_extremes
from ....compiler.ir.names import Block
from ....compiler.ir.system import Builder, Constraints
from ....compiler.lowering.boxed_costs import MOST_EXTREMES
from ....dsl.members import Floats
from ....solvers import open_solver
from .cells import by_cells
from .findings import Findings
from .groups import by_groups
from .recourse import Recourse, respond
from .transport import Choice, best_transport, is_near

_MOST_ROUNDS = 100
"""A guard against stalling. The upper bound is valid after every round."""


def worst_case(recourse: Recourse, ball: Ball, findings: Findings) -> Choice:
    if findings.curvature.in_costs_only:
        return _by_planes(recourse, ball, findings)
    if findings.extremes > MOST_EXTREMES:
        by_listing(recourse, ball, findings, [few_extremes(findings.box, s, findings.sides) for s in ball.samples])
        return Choice(inf)
    if len(findings.groups) > 1:
        return by_groups(recourse, ball, findings)
    if findings.curvature.is_convex and ball.norm != 2:
        places = [extremes(findings.box, sample, findings.sides, ball.norm) for sample in ball.samples]
        return by_listing(recourse, ball, findings, places)
    return by_cells(recourse, ball, findings)


def by_listing(recourse: Recourse, ball: Ball, findings: Findings, places: list[Floats]) -> Choice:
    """Nature's choice, of either attitude, if each sample may move only to its own list of places."""
    points, source = np.vstack(places), np.arange(len(places)).repeat([len(own) for own in places])
    values = np.array([recourse.value(point) for point in points])
    if np.isinf(values).any():
        findings.add_points(points[[values.argmax()]])
        return Choice(inf)
    gain = values if findings.is_robust else -values
    weights, _ = best_transport(ball, source, gain, ball.distance(points - ball.samples[source]))
    findings.add_points(points[weights > 0])
    return Choice(float(weights @ values), points, weights)


def _by_planes(recourse: Recourse, ball: Ball, findings: Findings) -> Choice:
    """Kelley's cutting planes. With random costs alone the value is concave in d, and each response gives a plane
    above it."""
    box, cost = findings.box, findings.stage.system.cost.base
    planes: list[Floats] = []
    points, top = ball.samples, inf
    for _ in range(_MOST_ROUNDS):
        values = np.array([recourse.value(point) for point in points])
        if np.isinf(values).any():
            return Choice(inf)
        spent = float(ball.mass @ ball.distance(points - ball.samples))
        if is_near(float(ball.mass @ values), top) and is_near(ball.radius, spent):
            break
        for point, value in zip(points, values):
            decided = recourse.at(point).point
            assert decided is not None
            slope = cost[box.columns] + np.bincount(box.coordinate, cost[box.products] * decided[box.factors], len(box))
            planes.append(np.append(slope, value - slope @ point))
        findings.add_directions(points - ball.samples)
        last, (top, points) = points, _highest(recourse, ball, findings, np.unique(planes, axis=0))
        if np.array_equal(last, points):
            break
    findings.add_points(points)
    return Choice(top, points, ball.mass)


def _highest(recourse: Recourse, ball: Ball, findings: Findings, planes: Floats) -> tuple[float, Floats]:
    """The largest mean of the lowest plane, and where it moves each sample."""
    box, builder, count = findings.box, Builder(1), len(ball.mass)
    heights = builder.add_columns(Block("height", count))
    builder.add_cost(heights, -ball.mass)
    moved, distances = [], []
    for height, sample in zip(heights, ball.samples):
        moved.append(builder.add_columns(Block("point", len(box)), box.lower, box.upper))
        distances.append(add_distance(builder, moved[-1], sample, findings.directions)[1])
        slopes = np.column_stack([planes[:, :-1], -np.ones(len(planes))])
        terms = [(np.full(len(planes), column), slope) for column, slope in zip([*moved[-1], height], slopes.T)]
        builder.add_rows(Constraints.alike(Block("plane", len(planes)), terms, -planes[:, -1]))
    spent = (np.zeros(count, np.intp), np.concatenate(distances), ball.mass)
    builder.add_rows(Constraints.of(Block("radius", 1), [spent], upper=ball.radius))
    found = respond(open_solver("highs", builder.build().program(0)), np.concatenate(moved), recourse.solvers)
    assert found.point is not None
    return -found.bound, np.clip(found.point.reshape(count, len(box)), box.lower, box.upper)
