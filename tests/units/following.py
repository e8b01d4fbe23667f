"""Follows a policy into every outcome through the public API, and finds what it really costs."""

import math

import numpy as np
from oracle.enumeration import follower_value
from oracle.points import Points
from oracle.spec import FOLLOWER, Ref

from units import nature
from units.parts import Continuous
from units.writing import amounts_in

_TOLERANCE = 2e-6
"""By how much a row may fail, relative to the amounts in the well-scaled model."""


class BrokenError(Exception):
    """A decision breaks the model as written."""


def followed_cost(spec, change, policy):
    """The policy's cost before the change of units. On a continuous support, nature keeps to the stage's points."""
    known = {}

    def value(t, incoming, state, path):
        if t > len(spec.stages):
            return 0.0
        stage, previous = spec.stages[t - 1], path[-1] if path else None
        is_ruled = policy.method in ("affine", "ccg", "rules")
        key = (t, *incoming.values(), path if is_ruled else previous if stage.markov else None)
        if key not in known:
            costs = [0.0] * stage.outcomes
            for w in stage.support(previous):
                costs[w - 1] = outcome(t, incoming, state, (*path, w))
            known[key] = nature.measure(stage, previous, incoming, costs)
        return known[key]

    def outcome(t, incoming, state, path):
        stage = spec.stages[t - 1]
        seen = {k: _observed(spec.stages[k - 1], w, change) for k, w in enumerate(path, 1)}
        decision = policy.decide(t, state, seen.pop(t), history=seen)
        amounts = amounts_in(spec, stage)
        values = incoming | {Ref(name): incoming[Ref(name, 1)] for name in spec.initial}
        values |= {Ref(n): v / change.amounts if n in amounts else v for n, v in decision.to_dict().items()}
        points = Points(values, np.array([[path[-1]]]), path[-2] if t > 1 else None)
        if fault := next(_faults(stage, points), None):
            raise BrokenError(f"in stage {t}, on the outcomes {path}, {fault}: {decision.to_dict()}")
        if stage.follower:
            points = points.given({Ref(FOLLOWER): follower_value(stage.follower, points)})
        handed_on = {new: values[old] for new, old in zip(spec.incoming(t + 1), spec.handed_on(t))}
        cost = spec.sign * np.asarray(points.evaluate(stage.objective)).item()
        return cost + value(t + 1, handed_on, decision.state, path)

    return value(1, {ref: spec.initial[ref.name] for ref in spec.incoming(1)}, None, ())


def _observed(stage, w, change):
    if isinstance(stage, Continuous):
        return {"d": {j: value * change.amounts for j, value in enumerate(stage.points[w - 1], 1)}}
    return {"w": w} if stage.outcomes > 1 else {}


def _faults(stage, points):
    rows = list(stage.rows)
    for variable in stage.states + stage.variables:
        rows += variable.bounds
        for ref in variable.refs if variable.kind != "continuous" else []:
            if not any(math.isclose(points.values[ref], level, abs_tol=1e-9) for level in variable.grid):
                yield f"`{ref.name}` is between its levels"
    disjunction = stage.disjunction
    while disjunction:
        chosen = [case for case in disjunction.cases if points.values[disjunction.indicator(case)]]
        if [points.values[disjunction.indicator(case)] for case in chosen] != [1]:
            yield f"`{disjunction.name}` does not choose one case"
        rows += chosen[0].rows
        disjunction = chosen[0].nested
    for row in rows:
        excess = np.asarray(points.evaluate(row.left) - points.number(row.right)).item()
        if {"<=": excess, ">=": -excess, "==": abs(excess)}[row.relation] > _TOLERANCE * max(2, len(row.left)):
            names = sorted({factor.name for term in row.left for factor in term.factors if isinstance(factor, Ref)})
            yield f"a `{row.relation}` row on {', '.join(names)} fails by {abs(excess):.3g}"
