"""A variable that an equation defines from `min`, `max` or `abs` needs no bounds where its use is convex."""

import numpy as np
import pytest
from compiler.grounding.language_rows import Example, each

import drolang
from drolang.backends.subproblems.restoring import restore
from drolang.compiler.grounding import Inputs, ground
from drolang.dsl.errors import ModelError, Source
from drolang.dsl.parsing.parser import parse_model


def stage(name, expected, text, **values):
    return Example(name, expected, f"stage 1 {{ var x; x >= 5; {text} }}", values)


ROWS = [
    stage("named", 2, "var m; m == abs(x - 3); minimize m", m=2),
    stage("not-negative", 6, "var m >= 0; m == sum(abs(x - k) for k in {1, 3}); minimize m", m=6),
    stage("not-negative-by-a-row", 2, "var m; m >= 0; m == max(x - 3, 0); minimize m", m=2),
    stage("capped", 7, "var m <= 4; 2 * abs(x - 3) == 2 * m; maximize x", m=4),
    stage("chain", 9, "var m; var t >= 0; t == 2 * m + 5; m == abs(x - 3); minimize t", m=2, t=9),
    stage("nested", 3, "var m; var t; t == max(m, 3); m == abs(x - 3); minimize t", m=2, t=3),
    stage("concave", -1, "var gain; gain == min(4 - x, x); maximize gain", gain=-1),
    stage("beside-a-decision", 2, "var y >= 0; var m; m == abs(x - 3) + y; minimize m", m=2, y=0),
    stage("no-cost", 5, "var m <= 50; m == abs(x - 3); minimize x", m=2),
    stage("random", 3, "scenario w in {1, 3}; var m >= 0; m == abs(x - w); minimize m"),
    stage("last-state", 2, "state m; m == abs(x - 3); minimize m", m=2),
]


@each(ROWS)
def test_convex_uses_need_no_bounds(row):
    row.check()


@pytest.mark.parametrize(
    "text",
    [
        "var m; m == abs(x); minimize -m",
        "var m >= 1; m == abs(x); minimize m",
        "var m; m == abs(x); m + x >= 1; minimize m",
        "var m integer; m == abs(x); minimize m",
        "var m; var t; m == abs(x); t == -m; minimize t",
        "var m >= 0; var t >= 0; m == abs(x) - 5; t == m; minimize t",
        "var m; m == max(m - 1, x); minimize m",
        "var m; m == abs(x); minimize abs(m - 4)",
        "state m; m == abs(x); minimize m } stage 2 { minimize -2 * m",
    ],
)
def test_other_uses_still_do(text):
    with pytest.raises(ModelError, match="needs bounds"):
        drolang.parse(f"stage 1 {{ var x; {text} }}").solve()


def test_slack_is_taken_out_of_every_variable_that_follows():
    text = "stage 1 { var x; var m; var t; t == 2 * max(m, 1); m == abs(x) }"
    written = ground(parse_model(Source("m.dro", text)), Inputs())[0].stages[0]
    assert restore(written, 0, np.array([-3.0, 7, 18, 9, 7]), "highs").point.tolist() == [-3, 3, 6, 3, 3]


@pytest.mark.parametrize("seed", range(60))
def test_random_definitions_agree_with_enumeration(seed):
    random, grid = np.random.default_rng(seed), np.arange(-4.0, 5)
    values, lines, feasible = {"x": grid}, ["var x integer, >= -4, <= 4"], np.ones(len(grid), bool)
    for name in "abc":
        (u, v), (p, q, r) = random.choice(list(values), 2), random.choice([-1, 1, 1, 2], 3)
        inner = values[u] - r
        text, value = [(f"abs({u} - {r})", abs(inner)), (f"max({u} - {r}, 0)", inner.clip(0)), (f"({u} - {r})", inner)][
            random.integers(3)
        ]
        values[name] = p * value + (q := q * random.integers(2)) * values[v]
        bound, low, high = [("", -np.inf, np.inf), (">= 0", 0, np.inf), (">= 2", 2, np.inf), ("<= 6", -np.inf, 6)][
            random.integers(4)
        ]
        feasible &= (low <= values[name]) & (values[name] <= high)
        lines += [f"var {name} {bound}", f"{name} == {p} * {text} + {q} * {v}"]
    costs = dict(zip(values, random.choice([-1, 0, 1, 1], 4)))
    lines.append("minimize " + " + ".join(f"{cost} * {name}" for name, cost in costs.items()))
    result = drolang.parse(f"stage 1 {{ {'; '.join(lines)} }}").solve()
    if not feasible.any():
        assert result.status == "infeasible"
        return
    assert result.objective == pytest.approx(sum(costs[n] * values[n] for n in values)[feasible].min(), abs=1e-5)
    at = round(result.first_stage["x"]) + 4
    assert {n: result.first_stage[n] for n in values} == pytest.approx({n: v[at] for n, v in values.items()}, abs=1e-5)
