"""Random models that open depots and then serve two towns, on a tree or an uncertainty set."""

import math
from dataclasses import replace

from oracle.spec import Block, Cvar, Row, Spec, Stage, Table, Term, TotalVariation, Variable

from units.parts import Continuous, Model, varying
from units.random_sets import with_rare_outcome
from units.stocks import SETS, WORST


def on_tree(rng, change):
    block, risk = rng.choice([(Block(True), None), (Block(True, (TotalVariation(0.3),)), None), (None, Cvar(0.5))])
    stage = with_rare_outcome(rng, Stage(3, block=block, risk=risk), change.chance)
    return _model(rng, stage, [Table(tuple(rng.randint(30, 90) / 10 for _ in range(3))) for _ in range(2)], change)


def on_set(rng, change):
    points, cut = rng.choice(SETS[2:4])
    needs = [varying(points, rng.randint(3, 7), *slopes) for slopes in [(2, 0), (0, 2)]]
    return _model(rng, Continuous(len(points), risk=WORST, points=points, cut=cut), needs, change)


def _model(rng, stage, needs, change):
    """Two depots are enough unless the shortage is paid. In half of the models a depot has no real limit."""
    opened, unmet = (
        Variable("open", "binary", size=rng.choice([2, 3])),
        Variable("unmet", "continuous", 0, math.inf, size=2),
    )
    sent = [Variable(f"sent{i}", "continuous", 0, math.inf, size=2) for i in range(1, opened.size + 1)]
    most = 2 if change.is_paid else rng.choice([12, change.bound])
    rows = [Row((*_each(own.refs), Term(-most, (gate,))), "<=", 0) for own, gate in zip(sent, opened.refs)]
    rows += [Row(_each(v.refs[j] for v in [*sent, unmet]), "==", need) for j, need in enumerate(needs)]
    hauls = tuple(Term(rng.randint(1, 9), (ref,)) for own in sent for ref in own.refs)
    fees = tuple(Term(rng.randint(10, 50), (ref,)) for ref in opened.refs)
    serving = replace(
        stage, variables=(*sent, unmet), rows=tuple(rows), objective=hauls + _each(unmet.refs, change.penalty)
    )
    return Model(Spec("minimize", (Stage(states=(opened,), objective=fees), serving)))


def _each(refs, coefficient=1):
    return tuple(Term(coefficient, (ref,)) for ref in refs)
