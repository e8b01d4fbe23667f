"""Logic, `if` on a decision, `piecewise` and indexed sets, against enumeration."""

import itertools
import random

import numpy as np
import pytest

import drolang
from drolang.dsl.errors import DroError

DECLARED = "var a binary; var b binary; var z[1..2] binary; var n integer, >= 0, <= 3"


def solve(text, data=None, **options):
    return drolang.parse(text, data).solve(**options)


def claim(rng, depth):
    """A text that means the same in Python, but for the range."""
    if depth == 0:
        number = rng.choice([1, 1.5, 2])
        return rng.choice(["a", "b", "z[1]", "1 > 2", f"n + a {rng.choice(['<=', '>=', '==', '<', '!='])} {number}"])
    left, right = claim(rng, depth - 1), claim(rng, rng.randrange(depth))
    each = f"{rng.choice(['all', 'any'])}(z[i{depth}] {rng.choice(['and', 'or'])} ({left}) for i{depth} in 1..2)"
    return rng.choice([f"({left}) or ({right})", f"({left}) and ({right})", f"not ({left})", each])


@pytest.mark.parametrize("seed", range(30))
def test_logic_agrees_with_enumeration(seed):
    rng = random.Random(seed)
    test, then, otherwise = claim(rng, 2), claim(rng, 1), claim(rng, 1)
    line, meaning = f"({test}) or ({then})", f"({test}) or ({then})"
    if seed % 2:
        line = f"if {test} {{ ({then}) and 1 }} else {{ ({otherwise}) and 1 }}"
        meaning = f"({then}) if ({test}) else ({otherwise})"
    cost = " + ".join(f"{rng.randint(-9, 9)} * {name}" for name in ("a", "b", "z[1]", "z[2]", "n"))
    points = [{"a": a, "b": b, "z": [0, c, d], "n": n} for a, b, c, d, n in itertools.product(*[(0, 1)] * 4, range(4))]
    costs = [eval(cost, point) for point in points if eval(meaning.replace("1..2", "(1, 2)"), point)]
    result = solve(f"stage 1 {{ {DECLARED}; {line}; maximize {cost} }}")
    assert result.objective == pytest.approx(max(costs)) if costs else result.status == "infeasible"


@pytest.mark.parametrize("seed", range(12))
def test_piecewise_agrees_with_interpolation(seed):
    rng = np.random.default_rng(seed)
    amount, money = (1e-3, 1e6) if seed % 3 == 0 else (1, 1)
    x, y = np.cumsum(rng.integers(1, 5, 5)) * amount, rng.integers(-9, 9, 5) * money
    shifts, (sense, best) = np.array([0, 0.5]) * amount, [("minimize", min), ("maximize", max)][seed % 2]
    result = solve(f"""
        param x[1..5] = {x.tolist()}
        stage 1 {{ state q }}
        stage 2 {{
          scenario w in {{0, {shifts[1]}}}
          {sense} piecewise(q + w, [x[k] for k in 1..5], {y.tolist()})
        }}""")
    grid = np.arange(round(2 * x[0] / amount), round(2 * x[-1] / amount)) * amount / 2
    assert result.objective == pytest.approx(best(np.interp(q + shifts, x, y).mean() for q in grid), abs=1e-6 * money)


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("var x[1..3] >= 0, <= 9; i == 1 or x[i] >= x[i - 1] + 2 for i in 1..3; minimize x[3]", 4),
        ("var x >= 0, <= 9; any(x == k for k in {2, 7}); minimize abs(x - 5)", 2),
        ("var x >= 0, <= 9; any(x == k for k in 1..0) or x >= 8; minimize x", 8),
        ("var x >= 0, <= 9; scenario w in {2, 6}; x <= w - 3 or x >= w + 1; minimize x", 1.5),
        ("var x >= 0, <= 9; scenario w in {2, 6}; w == 2 or x >= 4; minimize x", 2),
        ("var x >= 0, <= 9; var a binary; if a { let m = 3; x >= m } else { x >= 5 }; minimize x + a", 4),
        ("var x >= 0, <= 9; var a binary; if a { piecewise(x, [4, 6], [0, 1]) <= 1 }; minimize x - a", 0),
        ("var a binary; disjunction d { case on { }; case off { } }; not d.on or a; minimize a - 3 * d.on", -2),
        ("let n = sum(x for x in 1..2); var x >= 0; if n > 2 { var y >= 1; minimize x + y }", 1),
        ("scenario w in 1..3; minmax { P(3) <= 0.1 or P(1) >= 0.5 }; minimize w", 2.1),
        ("minimize piecewise(3, [0, 2, 4], [0, 2, 8]) + all(i > 0 for i in 1..2) + any(i > 2 for i in 1..2)", 6),
    ],
)
def test_values(body, value):
    assert solve(f"stage 1 {{ {body} }}").objective == pytest.approx(value)


def test_if_reads_an_incoming_binary():
    text = """stage t in 1..3 {
      var x >= 0, <= 5
      if prev(on) { let most = 5; x <= most } else { x <= 1 }
      state on binary
      var extra binary, ahead
      not extra or on
      maximize x - on + 0.5 * extra
    }"""
    assert solve(text).objective == pytest.approx(10)


def test_a_convex_piecewise_cost_needs_no_disjunction():
    model = drolang.parse("stage 1 { var x; minimize piecewise(x, [0, 1, 2, 3], [2, 0, 1, 4]) }")
    assert "`piecewise`" in str(model.explain()) and "Balas" not in str(model.explain())
    assert model.solve().objective == pytest.approx(0)


COVER = """set Sites = 1..4
set Near[s in Sites] within Sites = {r for r in Sites if abs(r - s) <= 1}
stage 1 {
  var open[Sites] binary
  any(open[r] for r in Near[s]) for s in Sites if size(Near[s]) > 0
  minimize sum(s * open[s] for s in Sites)
}"""


def test_an_indexed_set_comes_from_the_text_or_from_pairs(tmp_path):
    (tmp_path / "Near.csv").write_text("site,near\n2,4\n1,3\n2,2\n")
    assert solve(COVER).objective == pytest.approx(4)
    assert solve(COVER, {"Near": [(2, 4), (1, 3), (2, 2)]}).objective == pytest.approx(5)
    assert solve(COVER, tmp_path).objective == pytest.approx(5)
    for pair, message in [((5, 1), r"`Near\[5\]` is outside"), ((1, 5), r"5 of `Near\[1\]` is not in `Sites`")]:
        with pytest.raises(DroError, match=message):
            solve(COVER, {"Near": [pair]})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("not x <= 3", "needs whole numbers"),
        ("n or a", "`n` is not a binary"),
        ("a + b or a", "is not a binary"),
        ("if a { var y }", "cannot stand inside this `if` on a decision"),
        ("if a { minimize x }", "cannot stand inside this `if` on a decision"),
        ("follower f { var y >= 0; y <= 1 or y >= 2; minimize y }", "cannot use logic"),
        ("random d within [0, 3]; minmax { d <= 1 or d >= 2 }; x >= d", "not supported"),
        ("minimize piecewise(x, [0, 0], [1, 2])", "must rise"),
        ("minimize piecewise(x, [0, 1], [1])", "differ in length"),
        ("minimize piecewise(x, 0, 1)", "two lists"),
        ("minimize piecewise(5, [0, 1], [1, 2])", "outside the points"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(DroError, match=message):
        solve(f"stage 1 {{ {DECLARED}; var x >= 0, <= 9; {body} }}")
