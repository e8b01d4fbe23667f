"""Random models of a stock that meets uncertain demand: on a tree, a box or an uncertainty set."""

import itertools
import math
from dataclasses import replace

from oracle.random_outcomes import draw_outcomes
from oracle.spec import Block, Cvar, Extreme, Ref, Row, Spec, Stage, Table, Term, Variable, Wasserstein

from units.parts import Continuous, Model, varying
from units.random_sets import with_conic_set, with_moving_set, with_rare_outcome

OPEN = Variable("open", "binary")
WORST = Cvar(1)
SETS = [
    (((0,), (1,)), None),
    (((-1,), (2,)), None),
    (((0, 0), (1, 0), (0, 1)), ("d[1] + d[2] <=", 1)),
    (((-1, 1), (1, -1)), ("d[1] + d[2] ==", 0)),
    (((0, 0), (1, 0), (0, 1), (1, 0.5), (0.5, 1)), ("d[1] + d[2] <=", 1.5)),
]


def _sum(**coefficients):
    """A linear expression, in which `before` is the incoming stock."""
    refs = {name: Ref("stock", 1) if name == "before" else Ref(name) for name in coefficients}
    return tuple(Term(coefficient, (refs[name],)) for name, coefficient in coefficients.items())


def _spec(rng, stock, stages):
    """Puts first a stage that buys stock and may open a plant. Half of the models maximise the negated costs."""
    costs = _sum(stock=rng.choice([0.5, 1, 2, 4]), open=rng.choice([1, 3, 8]))
    stages = (Stage(states=(stock, OPEN), objective=costs), *stages)
    if rng.random() < 0.5:
        return Spec("minimize", stages)
    return Spec("maximize", tuple(replace(s, objective=tuple(map(_negated, s.objective))) for s in stages))


def _negated(term):
    number = term.coefficient
    if not isinstance(number, Table):
        return replace(term, coefficient=-number)
    slopes = tuple(-slope for slope in number.slopes)
    values = tuple(-value for value in number.values)
    return replace(term, coefficient=replace(number, values=values, constant=-number.constant, slopes=slopes))


def _shortage(rng, change):
    return Variable("short", "continuous", 0, rng.choice([change.bound, change.bound, math.inf]))


def _serving(rng, stage, stock, demand, change):
    """Demand is met from stock, by the plant if it is open, or not at all. Only a paid shortage outruns the plant."""
    most = 1 if change.is_paid else rng.choice([2, 9, 9])
    is_gated = rng.random() < 0.5 and not change.is_paid
    made = Variable("made", "continuous", 0, rng.choice([change.bound, math.inf]))
    rows = (
        Row(_sum(before=rng.choice([1, 1, 0.5]), made=1, short=1, stock=-1), rng.choice(["==", ">="]), demand),
        Row(_sum(made=1, open=-change.bound if is_gated else -most), "<=", 0 if is_gated else rng.choice([0, 1])),
    )
    costs = _sum(made=rng.randint(1, 5), stock=rng.choice([-0.5, 0.5, 1]), short=change.penalty)
    return replace(stage, states=(stock,), variables=(made, _shortage(rng, change)), rows=rows, objective=costs)


def _stock(rng, change):
    return Variable("stock", "continuous", 0, 2 if change.is_paid else rng.choice([4, 10]))


def on_tree(rng, change, moving=False, conic=False):
    """Up to three stages of demand, whose last outcome is the largest."""
    stock, count, stages = _stock(rng, change), rng.choice([1, 1, 1, 2, 2, 3]), []
    attitudes = [
        "robust",
        "robust",
        *["receptive"] * (count == 1 and not conic),
        *["neutral"] * (not moving and not conic),
    ]
    attitude = rng.choice(attitudes)
    for _ in range(count):
        outcomes = rng.choice([2, 3]) if count == 1 and attitude != "receptive" else 2
        stage = draw_outcomes(rng, outcomes, 1, attitude, rng.random() < 0.3)
        stage = with_conic_set(rng, stage, attitude == "robust") if conic else stage
        stage = with_rare_outcome(rng, stage, change.chance)
        stage = with_moving_set(rng, stage, [OPEN], change.chance) if moving else stage
        demand = Table((*sorted(rng.sample(range(3), outcomes - 1)), rng.choice([3, 4.5]) + 2 * change.is_paid))
        stages.append(_serving(rng, stage, stock, demand, change))
    if count == 1 and outcomes == 2 and rng.random() < 0.6:
        stages = [_with_vans(stages[0], rng.choice([3, 7, 15]))]
    return Model(_spec(rng, stock, stages))


def spares(rng, change):
    """Spares are bought once, and each failure takes one. Several failures in a row are very rare indeed."""
    stock = Variable("stock", "continuous", 0, 1 if change.is_paid else 10)
    chance = change.chance or 0.1
    block = rng.choice([None, Block(True, (Wasserstein((Table((0, 1)),), 1, chance),))])
    stage = Stage(
        2,
        ((1 - chance, chance),),
        block,
        states=(stock,),
        variables=(_shortage(rng, change),),
        rows=(Row(_sum(before=1, short=1, stock=-1), "==", Table((0, 1))),),
        objective=_sum(short=change.penalty),
    )
    return Model(_spec(rng, stock, [stage] * rng.choice([3, 4])))


def on_set(rng, change):
    """Some worst path passes through vertices, unless a budget ties the stages or integers follow the demand."""
    stock, shape = _stock(rng, change), rng.choice(["one", "one", "one", "two", "two", "budget", "vans"])
    if shape == "budget":
        points, budget = ((0,), (0.5,), (1,)), rng.choice([1, 1.5])
        allowed = [[a + b <= budget for (b,) in points] for (a,) in points]
        first = Continuous(3, risk=WORST, points=points, cut=("cumulative(d[1]) <=", budget))
        stages = [first, replace(first, probabilities=tuple(tuple(a / sum(row) for a in row) for row in allowed))]
    else:
        sets = [rng.choice(SETS if shape == "one" else SETS[:2] if shape == "vans" else SETS[:4])]
        stages = [Continuous(len(p), risk=WORST, points=p, cut=cut) for p, cut in sets * (1 + (shape == "two"))]
    for t, stage in enumerate(stages):
        slopes = [rng.choice([1, 2]), rng.choice([-1, 0.5, 2])][: len(stage.points[0])]
        stages[t] = _serving(rng, stage, stock, varying(stage.points, 3 + change.is_paid, *slopes), change)
    if shape == "vans":
        stages = [_with_vans(stages[0], rng.randint(2, 6))]
    spec = _spec(rng, stock, stages)
    *before, last = spec.stages
    if shape == "budget":
        return Model(spec, (spec, replace(spec, stages=(*before, replace(last, probabilities=())))))
    if shape == "vans":
        relaxed = [(*last.variables[:-1], Variable("vans", "continuous", 0, most)) for most in (2, 0)]
        return Model(spec, tuple(replace(spec, stages=(*before, replace(last, variables=v))) for v in relaxed))
    return Model(spec)


def _with_vans(stage, price):
    balance, *others = stage.rows
    rows = (replace(balance, left=balance.left + _sum(vans=2)), *others)
    variables = (*stage.variables, Variable("vans", "integer", 0, 2))
    return replace(stage, variables=variables, rows=rows, objective=stage.objective + _sum(vans=price))


def on_box(rng, change, robust):
    """A Wasserstein ball on a box. Costs are convex in the demand, or bend only at whole values: a grid is exact."""
    is_continuous = robust and rng.random() < 0.4
    size = 1 if is_continuous else rng.choice([1, 1, 1, 2])
    points = tuple(itertools.product(range(5 - size), repeat=size))
    usual, unusual = sorted(rng.sample(range(len(points)), 2))
    chance = change.chance or rng.choice([0.2, 0.5])
    masses = tuple({usual: 1 - chance, unusual: chance}.get(k, 0) for k in range(len(points)))
    radius = rng.choice([0.25, 0.5, 1]) * rng.choice([1, change.chance or 1])
    ball = Wasserstein(tuple(map(Table, zip(*points))), 1 if size > 1 else rng.choice([1, 1, 2, math.inf]), radius)
    stage = Continuous(len(points), (masses,), Block(robust, (ball,)), points=points)
    if rng.random() < 0.25:
        stage = with_moving_set(rng, stage, [OPEN], change.chance)
    if is_continuous:
        stock, demand = _stock(rng, change), varying(points, 1 + 2 * change.is_paid, 1)
        return Model(_spec(rng, stock, [_serving(rng, stage, stock, demand, change)]))
    body = rng.choice([_random_sides, _random_sides, _random_prices])
    return Model(_spec(rng, Variable("stock", "integer", 0, 2), [body(rng, stage, change)]))


def _random_sides(rng, stage, change):
    kind = "continuous" if stage.block.robust else rng.choice(["continuous", "integer"])
    rows = (
        Row(_sum(stock=1, made=1, short=1), ">=", varying(stage.points, 1 + 2 * change.is_paid, 1)),
        Row(_sum(made=1, open=-1), "<=", 1),
    )
    costs = _sum(made=rng.randint(1, 5), short=change.penalty)
    if len(stage.points[0]) > 1:
        miss = (Term(varying(stage.points, 0, 0, 1)), *_sum(stock=-1))
        costs += (Term(rng.randint(1, 3), (Extreme("abs", (miss,)),)),)
    return replace(stage, variables=(Variable("made", kind, 0, 3), _shortage(rng, change)), rows=rows, objective=costs)


def _random_prices(rng, stage, change):
    sold = Variable("sold", rng.choice(["continuous", "integer"]), 0, 3)
    rows = (Row(_sum(sold=1, stock=-1, open=-1), "<=", 0), Row(_sum(sold=1, short=1), ">=", 1 + 3 * change.is_paid))
    price = varying(stage.points, -rng.randint(1, 5), 1)
    costs = _sum(sold=price, short=change.penalty)
    return replace(stage, variables=(sold, _shortage(rng, change)), rows=rows, objective=costs)
