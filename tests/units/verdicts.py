"""Solves one random model, and judges every claim of the result against the reference."""

import math
from random import Random
from typing import NamedTuple

import drolang
from units.changes import WEIGHTS, draw_change
from units.families import FAMILIES, draw_model, draw_options
from units.following import BrokenError, followed_cost
from units.reference import cost_range
from units.writing import text_of

VERDICTS = ("OK", "OPEN", "SKIP", "SHORT", "WRONG", "ERROR")
"""OPEN and SHORT are valid but not optimal; with SHORT, the well-scaled model is. SKIP: that model is refused too."""

_TOLERANCE = 1e-5
_USUAL_COST = 5
_REFUSALS = (drolang.UsageError, drolang.ModelError)


class Run(NamedTuple):
    """A verdict, and what is needed to repeat it."""

    seed: int
    family: str
    change: str
    options: dict
    text: str
    verdict: str
    reason: str

    def command(self, path):
        return " ".join([f"dro solve {path}", *(f"--{name} {value}" for name, value in self.options.items())])


def applies(family, change):
    return FAMILIES[family].has_chances or "rare" not in change


def run(seed, family=None, change=None, method=None, solver=None, time_limit=20):
    """The seed settles whatever is not given."""
    families = [name for name in FAMILIES if applies(name, change or "")]
    family = family or families[seed % len(families)]
    names = [name for name in WEIGHTS if applies(family, name)]
    change = change or Random(seed).choices(names, [WEIGHTS[name] for name in names])[0]
    numbers = draw_change(change, seed)
    model = draw_model(family, seed, numbers)
    text, options = text_of(model.spec, numbers), draw_options(family, seed, model, method, solver)

    def ordinary():
        return _solve(text_of(draw_model(family, seed, numbers.undone()).spec, numbers.undone()), options, time_limit)

    result = _solve(text, options, time_limit)
    if method is None and isinstance(result, _REFUSALS) and isinstance(ordinary(), _REFUSALS):
        options = draw_options(family, seed, model, "auto", solver)
        result = _solve(text, options, time_limit)

    verdict, reason = judge(model, numbers, result)
    if verdict == "SHORT" and getattr(ordinary(), "status", None) not in ("optimal", "infeasible"):
        verdict = "OPEN"
    if isinstance(result, _REFUSALS) and isinstance(ordinary(), _REFUSALS):
        verdict = "SKIP"
    return Run(seed, family, change, options, text, verdict, reason)


def _solve(text, options, time_limit):
    """The result, or the exception."""
    try:
        return drolang.parse(text).solve(**options, time_limit=time_limit)
    except Exception as error:
        return error


def _described(error):
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"


def judge(model, change, result):
    """The verdict and its reason. Any valid result that is not optimal is SHORT."""
    if isinstance(result, Exception):
        return "ERROR", _described(result)
    sign, unit = model.spec.sign, change.costs * change.amounts
    low, high = cost_range(model)

    def cost(value, missing):
        return missing if value is None else sign * (value - change.constant) / unit

    def shown(cost):
        return f"{sign * cost * unit + change.constant:.12g}"

    objective, bound = cost(result.objective, math.inf), cost(result.bound, -math.inf)
    optimum = shown(low) if low == high else f"{shown(low)} to {shown(high)}"
    facts = f"{result.status} by {result.method}, objective {shown(objective)}, bound {shown(bound)}, true {optimum}"
    if result.status == "infeasible" and high == math.inf:
        return "OK", facts
    faults = {
        "the status is false": result.status in ("infeasible", "unbounded"),
        "the bound cuts off the optimum": _exceeds(bound, high),
        "the objective beats the optimum": _exceeds(low, objective),
        "it is not optimal": result.status == "optimal" and _exceeds(objective, min(high, bound)),
    }
    if fault := next((fault for fault, is_there in faults.items() if is_there), None):
        return "WRONG", f"{fault}: {facts}"
    if result.objective is not None:
        try:
            followed = followed_cost(model.spec, change, result.policy)
        except (BrokenError, drolang.DataError) as error:
            return "WRONG", f"the policy fails ({_described(error)}): {facts}"
        except Exception as error:
            return "ERROR", f"the policy cannot decide ({_described(error)}): {facts}"
        if _exceeds(followed, objective):
            return "WRONG", f"the policy is worth {shown(followed)}: {facts}"
    return "OK" if result.status == "optimal" else "SHORT", facts


def _exceeds(cost, limit):
    if math.isinf(cost) or math.isinf(limit):
        return cost > limit
    return cost > limit + _TOLERANCE * max(_USUAL_COST, abs(limit))
