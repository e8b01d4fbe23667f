"""Separation for a robust nature who sets the costs of an opposing follower (Kang 2025, section 5.5).

Both want the follower's cost low, so at a price on distance they solve one problem. Let each coordinate be in the cost
of one decision, and the norm be 1. Then nature moves a coordinate all the way to its cheaper end if that gains more
than the price, and else leaves it. So their problem is the follower's own, with a binary switch for each coordinate.
"""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball
from ....compiler.ir.names import Block
from ....compiler.ir.stage import Stage
from ....compiler.ir.system import Builder, Constraints
from ....compiler.ir.varied import Varied
from ....compiler.lowering.boxed_costs import has_boxed_costs
from ....compiler.lowering.responses import FollowerCuts
from ....dsl.members import Floats, Ints
from ....solvers import Solvers
from ....solvers.program import Program
from .recourse import Recourse, Response, respond
from .transport import Choice, best_transport, is_near

_MOST_ROUNDS = 60
"""A guard against stalling. Every price gives an upper bound."""


def priced_follower(stage: Stage) -> FollowerCuts | None:
    """The stage's one follower, if it has that form."""
    if len(stage.system.lazy) != 1 or not isinstance(lazy := stage.system.lazy[0], FollowerCuts):
        return None
    return lazy if has_boxed_costs(stage, lazy.inner) else None


class _Together:
    """Nature and the follower in one MIP. Coordinate j adds `rates[j]` times the column `owner[j]` to the cost.

    A switch says whether j moves, and a further column is the decision if it does, and else 0. A binary decision
    serves as both, wherever a move pays.
    """

    def __init__(self, program: Program, rates: Floats, owner: Ints, solvers: Solvers) -> None:
        self._cost, self._rates, self._owner, self._solvers = program.cost, rates, owner, solvers
        self._wide = (rates != 0) & ~(program.integer & (program.upper <= 1))[owner]
        builder, wide, block = Builder(1), owner[self._wide], Block("move", int(self._wide.sum()))
        builder.add_columns(Block("own", len(program.cost)), program.lower, program.upper, program.integer)
        builder.add_rows(Constraints.from_rows("own", program.rows))
        switch, amount = builder.add_columns(block, 0.0, 1.0, True), builder.add_columns(block, 0.0)
        builder.add_rows(Constraints.alike(block, [(wide, 1.0), (amount, -1.0)], 0.0))
        builder.add_rows(Constraints.alike(block, [(switch, Varied(program.upper[wide])), (amount, -1.0)], 0.0).tidy())
        self._solver, self._columns = solvers.open(builder.build().program(0), repeated=True), np.arange(builder.width)

    def respond(self, sample: Floats, room: Floats, price: float) -> Response:
        """`room` is how far each coordinate is from its cheaper end."""
        steep, wide = np.abs(self._rates), self._wide
        saved = np.where(wide, 0.0, room * np.maximum(steep - price, 0.0))
        own = self._cost + np.bincount(self._owner, self._rates * sample - saved, len(self._cost))
        self._solver.set_costs(self._columns, np.concatenate([own, price * room[wide], -(steep * room)[wide]]))
        return respond(self._solver, self._columns[: len(own)], self._solvers)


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
    program, cheap = replace(program, cost=weight * program.cost), np.where(rates > 0, box.lower, box.upper)
    together, moves = _Together(program, rates, owner, solvers), list[tuple[int, Floats, float]]()
    price, top = float(np.abs(rates).max()), inf
    for _ in range(_MOST_ROUNDS):
        bound = price * ball.radius
        for source, sample in enumerate(ball.samples):
            if (found := together.respond(sample, np.abs(cheap - sample), price)).point is None:
                return Choice(inf)
            bound -= ball.mass[source] * found.bound
            response = np.where(program.integer, found.point.round(), found.point)
            slopes = rates * response[owner]
            for least in (inf, price * (1 + 1e-9), price * (1 - 1e-9)):  # no move, and both sides of a tie
                moved = np.where(np.abs(slopes) > least, cheap, sample)
                moves.append((source, moved, -float(program.cost @ response + slopes @ moved)))
        sources, points, gains = map(np.array, zip(*moves))
        top, last = min(top, bound), price
        weights, price = best_transport(ball, sources, gains, ball.distance(points - ball.samples[sources]))
        if is_near(float(weights @ gains), top) or price == last:
            break
    return Choice(rest + float(top), points[weights > 0], weights[weights > 0])
