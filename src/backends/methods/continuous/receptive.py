"""Upper bounds on the value of a risk-receptive stage at one state: any distribution in the ball gives one."""

from __future__ import annotations

from math import inf

import numpy as np

from ....compiler.continuous.balls import Ball
from ....compiler.continuous.extremes import extremes, few_extremes
from ....compiler.lowering.boxed_costs import MOST_EXTREMES
from .cells import is_feasible_throughout
from .findings import Findings
from .recourse import Recourse
from .robust import by_listing
from .transport import Choice, best_transport, is_near

_MOST_ROUNDS = 60
"""A guard against stalling. Every round's mixture is in the ball, and so gives an upper bound."""


def best_case(recourse: Recourse, ball: Ball, findings: Findings) -> Choice:
    is_feasible = is_feasible_throughout(recourse, findings)
    if findings.is_priced:
        choice = _by_prices(recourse, ball, findings)
    else:
        places = [few_extremes(findings.box, sample, findings.sides) for sample in ball.samples]
        if findings.extremes <= MOST_EXTREMES:
            more = [extremes(findings.box, sample, findings.sides, ball.norm) for sample in ball.samples]
            places = [np.vstack(pair) for pair in zip(places, more)]
        choice = by_listing(recourse, ball, findings, places)
    return choice if is_feasible else Choice(inf, bound=choice.bound)


def _by_prices(recourse: Recourse, ball: Ball, findings: Findings) -> Choice:
    """Column generation: the best mixture of the known moves prices distance, and that price finds new moves.

    Each price also gives the lower bound `sum_s q_s min_d (Q(d) + price |d - s|) - price r`.
    """
    responses, points = [recourse.at(sample) for sample in ball.samples], ball.samples
    if lacking := [k for k, response in enumerate(responses) if response.point is None]:
        findings.add_points(points[lacking])
        return Choice(inf)
    box, move, known = findings.box, recourse.mover(findings.directions), len(findings.directions)
    price, best_price, lower_bound = 0.0, 0.0, -inf
    for _ in range(_MOST_ROUNDS):
        moves = [move(sample, price) for sample in ball.samples]
        moved = np.clip([m.point[box.columns] for m in moves if m.point is not None], box.lower, box.upper)
        if len(moved) < len(moves):
            return Choice(inf)
        if (bound := float(ball.mass @ [m.bound for m in moves]) - price * ball.radius) > lower_bound:
            lower_bound, best_price = bound, price
        responses, points = responses + moves, np.vstack([points, moved])
        source, costs = np.arange(len(points)) % len(moves), np.array([response.cost for response in responses])
        last = price
        weights, price = best_transport(ball, source, -costs, ball.distance(points - ball.samples[source]))
        if is_near(lower_bound, float(weights @ costs)):
            break
        findings.add_directions(moved - ball.samples)
        if len(findings.directions) > known:
            move, known = recourse.mover(findings.directions), len(findings.directions)
        elif price == last:
            break
    findings.add_price(best_price)
    value = sum(weights[k] * recourse.proven(responses[k]) for k in np.flatnonzero(weights > 0))
    return Choice(float(value), points, weights, lower_bound)
