"""Separation for a robust nature who sets the costs of an opposing follower (Kang 2025, section 5.5).

Both want the follower's cost low, so at a price on distance they solve one problem. If each coordinate is in the cost
of one binary decision, and the norm is 1, nature's move is known beforehand: where the follower takes that decision,
she moves the coordinate to its cheaper end if that gains more than the price. What remains is the follower's own
problem, with other costs.
"""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball, box_of
from ....compiler.ir.stage import Stage
from ....compiler.lowering.responses import FollowerCuts
from ....dsl.members import Floats
from .recourse import Recourse, respond
from .transport import Choice, best_transport, is_near

_MOST_ROUNDS = 60
"""A guard against stalling. Every price gives an upper bound."""


def priced_follower(stage: Stage) -> FollowerCuts | None:
    """The stage's one follower, if it has that form, reads no decision of this stage, and alone reads the box."""
    box, system = box_of(stage), stage.system
    if len(system.lazy) != 1 or not isinstance(lazy := system.lazy[0], FollowerCuts) or box.norm != 1:
        return None
    inner, random = lazy.inner, system.marking(box.columns)
    if len(box.products) or random[system.rows.column].any() or system.cost.base[box.columns].any():
        return None
    moved = random[inner.prices.leader]
    own, coordinates = inner.prices.own[moved], inner.prices.leader[moved]
    is_binary = inner.integer[own] & (inner.lower.base[own] >= 0) & (inner.upper.base[own] <= 1)
    is_given = system.marking(box.columns, stage.incoming) | (system.lower.base == system.upper.base)
    fits = is_binary.all() and len(np.unique(coordinates)) == len(own) and is_given[lazy.leader].all()
    return lazy if fits else None


def against_follower(recourse: Recourse, ball: Ball, lazy: FollowerCuts) -> Choice:
    """Column generation: the best mixture of the known moves prices distance, and that price finds new moves."""
    box, inner, solvers = recourse.box, lazy.inner, recourse.solvers
    if (decided := (first := recourse.at(ball.samples[0])).point) is None:
        return Choice(inf)
    weight = float(recourse.stage.system.cost.base[lazy.value])
    rest = recourse.proven(first) - weight * float(decided[lazy.value])
    point = np.where(recourse.stage.system.integer, decided.round(), decided)
    point[box.columns] = 0.0
    program, priced = inner.program(0, point), np.isin(inner.prices.leader, box.columns)
    coordinate = np.searchsorted(box.columns, inner.prices.leader[priced])
    rates, owner = np.zeros(len(box)), np.zeros(len(box), np.intp)
    rates[coordinate], owner[coordinate] = weight * inner.prices.value.at(0)[priced], inner.prices.own[priced]
    cheap, columns = np.where(rates > 0, box.lower, box.upper), np.arange(inner.width)
    solver = solvers.open(replace(program, constant=0.0), repeated=True)
    moves: list[tuple[int, Floats, float]] = []
    price, top = float(np.abs(rates).max()), inf
    for _ in range(_MOST_ROUNDS):
        bound = price * ball.radius
        for source, sample in enumerate(ball.samples):
            target = np.where(np.abs(rates) > price, cheap, sample)
            added = np.bincount(owner, rates * target + price * np.abs(target - sample), inner.width)
            solver.set_costs(columns, weight * program.cost + added)
            if (found := respond(solver, columns, solvers)).point is None:
                return Choice(inf)
            bound -= ball.mass[source] * found.bound
            taken, fixed = found.point[owner].round(), weight * float(program.cost @ found.point)
            for end in (sample, target, np.where(np.abs(rates) >= price, cheap, sample)):
                moved = np.where(taken > 0, end, sample)
                moves.append((source, moved, -fixed - float(rates * taken @ moved)))
        sources, points, gains = map(np.array, zip(*moves))
        top, last = min(top, bound), price
        weights, price = best_transport(ball, sources, gains, ball.distance(points - ball.samples[sources]))
        if is_near(float(weights @ gains), top) or price == last:
            break
    return Choice(rest + float(top), points[weights > 0], weights[weights > 0])
