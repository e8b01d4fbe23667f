"""Cuts on the value of a stage with a box, which hold at every binary state (Kang and Bansal 2024, section 4)."""

from __future__ import annotations

from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball, add_distance, box_of
from ....compiler.continuous.priced import with_free_values
from ....compiler.continuous.radii import RadiusBounds
from ....compiler.ir.names import Block
from ....compiler.ir.system import Builder, Constraints, Entries
from ....dsl.members import Floats
from .ahead import Ahead, RecourseByCuts
from .transport import best_on_points

Cut = tuple[float, Floats]
"""The value at the trial state, and the slopes. An infinite value stands for no cut."""


class ReceptiveCuts:
    """Theorem 2, from the primal of its cut-generating LP.

    The LP has a copy of the stage's relaxation for each sample, in which the random values are decisions. One row
    limits their mean distance from the samples to an affine function of the state, which is nowhere below the radius.
    The LP's value is convex in the state and nowhere above the stage's, so its tangent is a cut.
    """

    def __init__(self, ahead: Ahead, ball: Ball, radius: RadiusBounds, directions: Floats) -> None:
        stage, builder = ahead.stage, Builder(1)
        one = with_free_values(stage).system.program(0)
        self._ahead, self._cuts, self._copies = ahead, 0, []
        spent: list[Entries] = []
        for sample, mass in zip(ball.samples, ball.mass):
            columns = builder.add_columns(Block("copy", len(one.cost)), one.lower, one.upper)
            builder.add_cost(columns, mass * one.cost)
            builder.add_rows(Constraints.from_rows("copy", one.rows).on(columns))
            distance = add_distance(builder, columns[box_of(stage).columns], sample, directions)[1]
            spent.append((np.zeros(1, np.intp), distance, mass))
            self._copies.append(columns)
        self._states, self._constant = np.array([own[stage.incoming] for own in self._copies]), one.constant
        spent.append((np.zeros(len(stage.incoming), np.intp), self._states[0], -radius.slopes))
        builder.add_rows(Constraints.of(Block("radius", 1), spent, upper=radius.constant).tidy())
        self._solver = ahead.solvers.open(builder.build().program(0), repeated=True)

    def at(self, state: Floats) -> Cut:
        model, columns, fixed = self._ahead.model, self._states.ravel(), np.tile(state, len(self._states))
        if self._cuts < model.pool.size:
            rows = Constraints.from_rows("cut", model.cut_rows(np.arange(self._cuts, model.pool.size)))
            self._solver.add_rows(Constraints.join([rows.on(own) for own in self._copies]).at(0))
            self._cuts = model.pool.size
        self._solver.set_bounds(columns, fixed, fixed)
        found = self._ahead.solvers.complete(self._solver, relax=True, slopes=columns)
        if found.slopes is None:
            return inf, state
        return found.bound + self._constant, found.slopes.reshape(self._states.shape).sum(0)


def robust_cut(recourse: RecourseByCuts, ball: Ball, radius: RadiusBounds, points: Floats) -> Cut:
    """Remark 2: the mean of the Benders cuts at some points, under the worst distribution on them.

    That distribution is taken within the least radius of any state, so that nature may pick it in all of them.
    """
    points = np.unique(np.vstack([ball.samples, points]), axis=0)
    values, slopes = map(np.array, zip(*map(recourse.tangent, points)))
    if not np.isfinite(values).all():
        return inf, slopes[0]
    weights = best_on_points(ball._replace(radius=radius.least), points, values)
    return float(weights @ values), weights @ slopes
