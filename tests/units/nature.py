"""Nature's choice in one stage: in fractions for a polytope, and by formula for a conic set."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
from oracle.points import Points
from oracle.spec import Block, Moment, Probability, TotalVariation, Wasserstein

from units.parts import Ball, Moving
from units.simplex import ONE, Program, combined, on_paper


def measure(stage, previous, state, costs):
    """The stage's value, from the cost of each outcome; `inf` if one is infeasible or the set is empty."""
    weights = None if math.inf in costs else choice(stage, previous, state, costs)
    return math.inf if weights is None else float(_dot(weights, costs))


def choice(stage, previous, state, costs):
    """The weight of each outcome, the risk measure included; None if the set is empty. `state` maps refs to values."""
    block, nominal = stage.block, tuple(map(on_paper, stage.nominal(previous)))
    if not block and not stage.risk:
        return nominal
    block = block or Block(True, (TotalVariation(0),))
    gains = [Fraction(cost) * (1 if block.robust else -1) for cost in costs]
    shift = on_paper(float(Points(state, 1).evaluate(block.shift))) if isinstance(block, Moving) else 0
    if block.limits and isinstance(ball := block.limits[0], Ball):
        spread = (max(gains) - min(gains)) or 1
        scaled = np.array([float((gain - max(gains)) / spread) for gain in gains])
        find = _tilted if ball.function == "kl" else _on_sphere
        weights = [Fraction(p) for p in find(ball.function, ball.radius + shift, np.array(nominal, float), scaled)]
        return [weight / sum(weights) for weight in weights]
    shifts, found = (shift if isinstance(block, Moving) and block.slides else -shift, shift), []
    for case in block.cases or [()]:
        program, weights = _polytope(nominal, block.limits + case, shifts, stage.risk)
        if program.minimum(combined(*((-gain, form) for gain, form in zip(gains, weights)))) < math.inf:
            found.append([program.value(form) for form in weights])
    return max(found, key=lambda weights: _dot(weights, gains), default=None)


def _dot(weights, costs):
    return sum(weight * Fraction(cost) for weight, cost in zip(weights, costs))


@functools.lru_cache(maxsize=64)
def _polytope(nominal, limits, shifts, risk):
    """A program over a convex set, and the weight of each outcome as a linear form."""
    program = Program()
    p = [program.column() for _ in nominal]

    def hold(lower, form, upper, shifts=(0, 0)):
        for end, relation, shift in zip((lower, upper), (">=", "<="), shifts):
            if math.isfinite(end):
                program.require(combined((1, form), (-on_paper(end) - shift, {ONE: 1})), relation)

    def transport(distance):
        plan = {i: [program.column() for _ in p] for i, mass in enumerate(nominal) if mass}
        for i, sent in plan.items():
            hold(-math.inf, _total(sent), nominal[i])
        for j, received in enumerate(p):
            program.require(combined((1, received), *((-1, sent[j]) for sent in plan.values())), "<=")
        return combined(*((on_paper(float(distance[i, j])), x) for i in plan for j, x in enumerate(plan[i])))

    hold(1, _total(p), 1)
    for limit in limits:
        match limit:
            case Wasserstein(coordinates, norm, radius):
                places = np.array([table.values for table in coordinates], dtype=float).T
                hold(-math.inf, transport(np.linalg.norm(places[:, None] - places, norm, 2)), radius, shifts)
            case TotalVariation(radius):
                hold(-math.inf, transport(2 - 2 * np.eye(len(p))), radius, shifts)
            case Moment(of, lower, upper):
                hold(lower, combined(*zip(map(on_paper, of.values), p)), upper, shifts)
            case Probability(outcome, lower, upper):
                hold(lower, p[outcome - 1], upper, shifts)
    if not risk:
        return program, p

    alpha, weight, tail = on_paper(risk.alpha), on_paper(risk.weight), [program.column() for _ in p]
    hold(1, _total(tail), 1)
    for mass, own, share in zip(nominal, p, tail):
        program.require(combined((1 - alpha if mass or alpha < 1 else 1, share), (-1, own)), "<=")
    return program, [combined((1 - weight, own), (weight, share)) for own, share in zip(p, tail)]


def _total(forms):
    return combined(*((1, form) for form in forms))


def _on_sphere(function, radius, q, gains):
    """The best distribution in a ball `sum((p - q)^2 / scale) <= size`, by trying each set of outcomes with mass."""
    scale, size = (q, radius) if function == "chi2" else (np.ones(len(q)), radius**2)
    found = [q]
    for kept in map(np.array, itertools.product([False, True], repeat=len(q))):
        if not kept.any() or (scale[kept] == 0).any():
            continue
        own = scale * kept
        centre = q * kept + own * q[~kept].sum() / own.sum()
        room = size - ((centre - q)[scale > 0] ** 2 / scale[scale > 0]).sum()
        slope = np.subtract.outer(gains, gains) @ own / own.sum()
        if room >= 0:
            length = own @ slope**2
            found.append(centre + own * slope * (math.sqrt(room / length) if length else 0))
    return max((p for p in found if p.min() >= 0), key=lambda p: _dot(map(Fraction, p), gains))


def _tilted(_, radius, q, gains):
    """The best distribution in a `kl` ball is proportional to `q * exp(rate * gains)`; bisection finds the rate."""
    gains = np.minimum(gains - gains[q > 0].max(), 0)
    low, high = -40.0, 60.0
    for _ in range(50):
        rate = math.exp(middle := (low + high) / 2)
        p = q * np.exp(rate * gains)
        is_inside = rate * (p @ gains) / p.sum() - math.log(p.sum()) <= radius
        low, high = (middle, high) if is_inside else (low, middle)
    return p / p.sum()
