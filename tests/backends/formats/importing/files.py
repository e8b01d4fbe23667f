"""Small SMPS and StochOptFormat files, and a way to state extensive forms that shares nothing with the importer."""

import json
from collections import defaultdict
from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import drolang

CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  ROOM
 G  NEED2
 G  NEED3
COLUMNS
    BUY       COST      1              ROOM      1
    BUY       NEED2     1              NEED3     0.5
    RUSH2     COST      3              NEED2     1
    RUSH2     NEED3     1
    RUSH3     COST      4              NEED3     1
RHS
    RHS       ROOM      6              NEED2     4
    RHS       NEED3     7
BOUNDS
 UP BND       RUSH2     20
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    BUY       ROOM                     T1
    RUSH2     NEED2                    T2
    RUSH3     NEED3                    T3
ENDATA
"""
INDEP = """\
INDEP         DISCRETE
    RHS       NEED2     2              T2        0.25
    RHS       NEED2     12             T2        0.75
    RUSH3     COST      1              T3        0.5
    RUSH3     COST      4.5            T3        0.5
"""
BLOCKS = """\
BLOCKS        DISCRETE
 BL BOTH      T2        0.4
    RHS       NEED2     8              NEED3     15
    BUY       NEED3     1
 BL BOTH      T2        0.6
    RHS       NEED2     3
    BUY       NEED3     0.25
"""
SCENARIOS = """\
SCENARIOS     DISCRETE
 SC A         ROOT      0.2            T2
    RHS       NEED2     8
    RHS       NEED3     15
 SC B         A         0.3            T3
    RUSH3     COST      2
 SC C         ROOT      0.4            T3
    RHS       NEED3     12
 SC D         A         0.1            T2
    RHS       NEED3     1
"""


def smps(folder, stoch="", core=CORE, time=TIME):
    for ending, text in (("cor", core), ("tim", time), ("sto", f"STOCH\n{stoch}ENDATA\n")):
        (folder / f"shop.{ending}").write_text(text, encoding="utf-8")
    return folder / "shop.cor"


def sof(folder, document):
    (folder / "shop.sof.json").write_text(json.dumps(document))
    return folder / "shop.sof.json"


def solved(imported):
    result = imported.model.solve(method="extensive", solver="highs")
    assert result.status == "optimal", imported.text
    return result.objective


def value_of(path, **options):
    return solved(drolang.import_model(path, **options))


class Extensive:
    """A minimisation whose columns are any keys. They are nonnegative unless `bounds` says otherwise."""

    def __init__(self):
        self.cost, self.bounds, self.integers, self.rows = defaultdict(float), {}, set(), []

    def add(self, terms, lower=-inf, upper=inf):
        self.rows.append((terms, lower, upper))

    def optimum(self):
        keys = list(dict.fromkeys([*self.cost, *(key for terms, _, _ in self.rows for key in terms)]))
        terms, lower, upper = zip(*self.rows)
        found = milp(
            [self.cost[key] for key in keys],
            constraints=LinearConstraint([[row.get(key, 0) for key in keys] for row in terms], lower, upper),
            bounds=Bounds(*np.array([self.bounds.get(key, (0, inf)) for key in keys]).T),
            integrality=[key in self.integers for key in keys],
        )
        assert found.success
        return found.fun


def affine(constant=0, **terms):
    listed = [{"variable": name, "coefficient": value} for name, value in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": listed, "constant": constant}


def bound(name, kind, **fields):
    return {"function": {"type": "Variable", "name": name}, "set": {"type": kind, **fields}}


def store(room=6, whole=False):
    """Buy at a random price to meet a random need. The rest is kept, at 0.5 each; opening costs 1."""
    cost = {
        "type": "ScalarQuadraticFunction",
        "affine_terms": [{"variable": "after", "coefficient": 0.5}],
        "quadratic_terms": [{"variable_1": "price", "variable_2": "buy", "coefficient": 1}],
        "constant": 1,
    }
    constraints = [
        {
            "name": "flow",
            "function": affine(2, before=1, buy=1, need=-1, after=-1),
            "set": {"type": "EqualTo", "value": 2},
        },
        bound("buy", "GreaterThan", lower=0),
        bound("after", "Interval", lower=0, upper=room),
        *[bound("after", "Integer")] * whole,
    ]
    return {
        "state_variables": {"stock": {"in": "before", "out": "after"}},
        "random_variables": ["need", "price"],
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in ("before", "after", "buy", "need", "price")],
            "objective": {"sense": "min", "function": cost},
            "constraints": constraints,
        },
    }


STORES = {"large": (6, False), "small": (1.5, False), "crates": (4.5, True)}


def graph(root, **nodes):
    """Each node is its store, its realizations as (probability, need, price), and its successors."""
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": 1.25}, "successors": root},
        "nodes": {
            name: {
                "subproblem": kind,
                "realizations": [{"probability": p, "support": {"need": d, "price": c}} for p, d, c in realizations],
                "successors": successors,
            }
            for name, (kind, realizations, successors) in nodes.items()
        },
        "subproblems": {kind: store(*shape) for kind, shape in STORES.items()},
    }


def markov():
    return graph(
        {"start": 1},
        start=("large", [(1, 2, 1)], {"dry": 0.3, "wet": 0.7}),
        dry=("small", [(0.5, 1, 4), (0.5, 5, 2)], {"late": 0.9, "later": 0.1}),
        wet=("crates", [(1, 3.5, 1.5)], {"later": 1}),
        late=("large", [(1, 4, 6)], {}),
        later=("large", [(0.2, 0, 1), (0.8, 6, 5)], {}),
    )
