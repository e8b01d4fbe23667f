"""The random models of `oracle`, with a shortage to pay for and bounds that never bind."""

import math
from dataclasses import replace

from oracle.spec import Ref, Row, Table, Term, Variable
from oracle.strategies import FEATURES, LINEAR_FEATURES, random_model

SHORT = Ref("short")


def draw_spec(rng, change, *, continuous=False, follower=False, accept=lambda spec: True):
    """A model with few outcomes that passes `accept`. Enumeration allows two continuous variables a stage."""
    while True:
        allowed = [name for name in (LINEAR_FEATURES if continuous else FEATURES) if name not in ("follower", "tight")]
        features = [name for name in allowed if rng.random() < 0.5] + ["follower"] * follower
        features += ["tight"] * (rng.random() < 0.2)
        spec = random_model(rng.randrange(2**32), rng.choice([1, 2, 2, 2, 2, 3]), frozenset(features), continuous)
        has_room = continuous or not any(v.size for stage in spec.stages for v in stage.variables)
        is_small = math.prod(stage.outcomes for stage in spec.stages) <= 6
        if has_room and is_small and follower == any(stage.follower for stage in spec.stages) and accept(spec):
            return replace(spec, stages=tuple(_changed(rng, spec, stage, change) for stage in spec.stages))


def _changed(rng, spec, stage, change):
    stage = _with_shortage(rng, spec, _with_bounds_as_rows(rng, stage, change), change)
    return replace(stage, follower=_follower(rng, spec, stage.follower, change)) if stage.follower else stage


def _with_bounds_as_rows(rng, stage, change):
    """Some continuous variables get the idle bound, and a row holds their true one."""
    chosen = [v for v in stage.states + stage.variables if v.kind == "continuous" and rng.random() < 0.3]

    def loosened(variables):
        return tuple(replace(v, upper=change.bound) if v in chosen else v for v in variables)

    rows = tuple(row for variable in chosen for row in variable.bounds if row.relation == "<=")
    return replace(stage, states=loosened(stage.states), variables=loosened(stage.variables), rows=stage.rows + rows)


def _with_shortage(rng, spec, stage, change):
    """A costly variable that eases rows, those of cases too. Only its price keeps it from its bound."""

    def eased(rows):
        signs = [{"<=": -1, ">=": 1, "==": rng.choice([-1, 1])}[row.relation] for row in rows]
        new = [replace(row, left=(*row.left, Term(sign, (SHORT,)))) for row, sign in zip(rows, signs)]
        return tuple(rng.choice(pair) for pair in zip(rows, new))

    rows, disjunction = eased(stage.rows[:1]) + stage.rows[1:], stage.disjunction
    state = rng.choice(spec.stages[0].states)
    if rng.random() < 0.5 or change.is_paid:
        low, high = (min(state.grid), max(state.grid)) if state.kind != "continuous" else (-1, 8)
        is_whole = state.kind != "continuous"
        need = high + 0.5 if change.is_paid else high if is_whole and change.chance else low + 1 - is_whole
        needs = Table((low,) * (stage.outcomes - 1) + (need,)) if stage.outcomes > 1 else low
        rows += (Row((Term(1, (SHORT,)), Term(1, (Ref(state.refs[0].name, 1),))), ">=", needs),)
    if disjunction:
        disjunction = replace(disjunction, cases=tuple(replace(c, rows=eased(c.rows)) for c in disjunction.cases))
    objective = (*stage.objective, Term(spec.sign * change.penalty, (SHORT,)))
    if has_product := not spec.continuous and rng.random() < 0.3:
        objective += (Term(rng.choice([-1, 1]), (state.refs[0], SHORT)),)
    is_bounded = rng.random() < 0.7 or has_product or disjunction
    variables = (*stage.variables, Variable(SHORT.name, "continuous", 0, change.bound if is_bounded else math.inf))
    return replace(stage, variables=variables, rows=rows, disjunction=disjunction, objective=objective)


def _follower(rng, spec, follower, change):
    """`v` gets the idle bound. It may become the follower's own shortage, and a binary state may switch `u` off."""
    (u, v), rows, (first, price, *others) = follower.variables, follower.rows, follower.objective
    if follower.sense == "minimize" and change.is_paid:
        price = replace(price, coefficient=change.penalty)
        rows = tuple(replace(row, dual=row.dual and row.dual + change.penalty) for row in rows)
    switches = [state.refs[0] for state in spec.stages[0].states if state.kind == "binary"]
    if switches and rng.random() < 0.5:
        rows += (Row((Term(1, (Ref("u"),)), Term(-change.bound, (switches[0],))), "<=", 0),)
    variables = (u, replace(v, upper=change.bound))
    return replace(follower, variables=variables, rows=rows, objective=(first, price, *others))
