"""Rules on states, and the dual bounds, against brute force and closed forms."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog

import drolang
from drolang.backends.methods.robust.ccg import slopes
from drolang.compiler.robust import recourse, region
from drolang.compiler.robust.form import Polytope
from drolang.solvers import Solvers

NOISE = 1e-5
STORE = """
param low[2..4]; param high[2..4]; param price[1..4]; param rush[2..4]; param most; param budget = 3
stage 1 { state stock >= 0, <= most; minimize price[1] * stock }
stage t in 2..4 {
  %s
  state stock >= 0, <= most
  var bought >= 0, <= 4
  var rushed >= 0
  stock <= prev(stock) + bought + rushed - (low[t] + (high[t] - low[t]) * d)
  minimize price[t] * bought + rush[t] * rushed + 0.3 * stock
}"""
BOX = "random d within [0, 1]; minmax { cumulative(d) <= budget }"
CORNERS = "scenario w in {0, 1}; random d = w; minmax { }"
TREE = "scenario w in {0, 0.3, 1}; random d = w^t; minmax { }"


def store_data(seed):
    random = np.random.default_rng(seed)
    low = random.uniform(0, 3, 3)
    return {
        "low": low,
        "high": low + random.uniform(2, 8, 3),
        "price": random.uniform(1, 4, 4),
        "rush": random.uniform(5, 12, 3),
        "most": random.uniform(3, 8),
    }


def store_cost(data, rules, path):
    """The cost of following the rules, with the cheapest purchases that they allow."""
    named = {t: {"d": d} for t, d in enumerate(path, 2)}
    stock = [rules["stock", t](named) for t in range(1, 5)]
    assert min(stock) >= -NOISE and max(stock) <= data["most"] + NOISE
    demand = data["low"] + (data["high"] - data["low"]) * path
    short = np.maximum([new - old for old, new in pairwise(stock)] + demand, 0)
    bought = np.minimum(short, 4)
    return data["price"] @ [stock[0], *bought] + data["rush"] @ (short - bought) + 0.3 * sum(stock[1:])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("nature", "finite"), [(BOX, CORNERS), (TREE, TREE)])
def test_bounds_and_rules_lie_on_their_sides_of_the_exact_value(seed, nature, finite):
    exact = drolang.parse(STORE % finite, store_data(seed)).solve(method="extensive").objective
    model, bounds = drolang.parse(STORE % nature, store_data(seed)), {}
    for kind in "pi", "na", "dna", "sample":
        result = model.solve(method="ccg", bound=kind, samples=None if kind == "pi" else 12)
        bounds[kind] = result.bound
        assert result.bound - NOISE <= exact <= result.objective + NOISE
    assert bounds["pi"] <= min(bounds.values()) + NOISE
    assert bounds["na"] <= bounds["sample"] + NOISE
    affine = model.solve(method="affine", bound="pi")
    assert affine.bound == pytest.approx(bounds["pi"]) and result.objective <= affine.objective + NOISE


VENDOR = """
param need[2..3, 1..3]; param waste; param lost
stage 1 { state order >= 0; state left >= 0; left == 12 - order }
stage t in 2..3 {
  scenario w in 1..3; random d = need[t, w]; minmax { }
  state order >= 0; state left >= 0
  left == prev(left) - order
  minimize d + max(waste * (prev(order) - d), lost * (d - prev(order)))
}"""


def test_na_is_never_weaker_than_pi_on_trees_and_tighter_on_average():
    gains = []
    for random in map(np.random.default_rng, range(6)):
        waste, lost = random.uniform(1, 4, 2)
        model = drolang.parse(VENDOR, {"need": random.uniform(1, 9, (2, 3)), "waste": waste, "lost": lost})
        pi, na = (model.solve(method="affine", bound=kind).bound for kind in ("pi", "na"))
        assert pi - NOISE <= na <= model.solve(method="extensive").objective + NOISE
        gains.append(na / pi - 1)
    assert np.mean(gains) > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_rules_hold_on_every_path_with_either_adversary(seed, monkeypatch):
    data = store_data(seed) | {"budget": 1.6}
    model, random = drolang.parse(STORE % BOX, data), np.random.default_rng(seed)
    listed = model.solve(method="ccg")
    monkeypatch.setattr(region, "MOST_VERTICES", 0)
    searched = model.solve(method="ccg", solver="highs")
    assert searched.objective == pytest.approx(listed.objective)
    paths = np.vstack([list(product((0, 0.6, 1), repeat=3)), random.uniform(size=(50, 3))])
    for result in listed, searched:
        costs = [store_cost(data, result.rules, path) for path in paths if path.sum() <= 1.6 + 1e-9]
        worst = np.array([result.worst_case[t]["d"] for t in (2, 3, 4)])
        assert max(costs) == pytest.approx(result.objective) == store_cost(data, result.rules, worst)


@pytest.mark.parametrize("seed", range(6))
def test_every_vertex_is_listed(seed):
    random = np.random.default_rng(seed)
    faces = np.column_stack([random.integers(0, 3, 3), random.integers(-2, 2, (3, 4))]).astype(float)
    found = region.Region(Polytope(np.zeros(4), np.ones(4), -faces[:, 1:], faces[:, 0]), Solvers("highs")).vertices
    sides, expected = np.vstack([faces, np.eye(5)[1:], np.eye(5)[0] - np.eye(5)[1:]]), set()
    for tight in map(np.array, combinations(sides, 4)):
        if abs(np.linalg.det(tight[:, 1:])) > 1e-9:
            point = np.append(1, np.linalg.solve(tight[:, 1:], -tight[:, 0]))
            expected |= {tuple(point.round(8))} if (sides @ point >= -1e-9).all() else set()
    assert {tuple(point) for point in found.round(8)} == expected


TWO_STAGES = """
stage 1 { var rent binary; state room >= 0; room <= 9 * rent; minimize 2 * rent + room }
stage 2 {
  random d[1..3] within [0, 4]
  minmax { sum(d[i] for i in 1..3) %s 7 }
  state extra >= 0
  room + extra >= d[1] + 2 * d[2] + d[3]
  minimize 3 * extra
}"""


@pytest.mark.parametrize("relation", ["<=", "=="])
@pytest.mark.parametrize("most", [0, 1200])
def test_two_stages_are_exact(relation, most, monkeypatch):
    monkeypatch.setattr(region, "MOST_VERTICES", most)
    result = drolang.parse(TWO_STAGES % relation).solve()
    assert (result.status, result.method, result.objective) == ("optimal", "ccg", pytest.approx(17))


def test_infeasible_and_unbounded_models():
    text = "stage 1 { state x <= %s; minimize -x }\nstage 2 { random d within [0, 2]; var y <= 0; x + y >= d }"
    assert [drolang.parse(text % top).solve(method="ccg").status for top in (1, "inf")] == ["infeasible", "unbounded"]


def test_no_feasible_rule_is_not_an_infeasible_model():
    text = "stage 1 { }\nstage 2 { scenario w in {0, 1, 2}; random d = w; minmax { }; state x; x == d^2 }"
    with pytest.raises(drolang.DroError, match="no rules that are feasible"):
        drolang.parse(text).solve(method="ccg")


ROUNDING = "stage 1 { }\nstage 2 { %s; %s n integer, >= 0, <= 3; minimize abs(n - d) }"


@pytest.mark.parametrize(("count", "value"), [(1, 2), (2, 1), (4, 0.5)])
def test_more_settings_round_better(count, value):
    result = drolang.parse(ROUNDING % ("random d within [0, 3]", "var")).solve(adaptability=count)
    assert result.objective == pytest.approx(value, abs=NOISE) and result.bound <= 0.5 + NOISE


def test_foresight_looks_beyond_the_vertices():
    result = drolang.parse(ROUNDING % ("random d within [0, 3]", "var")).solve(bound="pi")
    assert result.bound == pytest.approx(0.5, abs=NOISE) and result.status == "feasible"


@pytest.mark.parametrize(
    ("nature", "points", "value"),
    [
        ("random d within [0, 1]", np.linspace(0, 1, 101), 0.5),
        ("scenario w in {0.2, 1.1, 2.9}; random d = w; minmax { }", [0.2, 1.1, 2.9], 0.2),
    ],
)
def test_a_piecewise_constant_rule_beats_every_fixed_integer(nature, points, value):
    model = drolang.parse(ROUNDING % (nature, "state"))
    result = model.solve(method="ccg")
    assert result.objective == pytest.approx(value, abs=1e-3)
    assert result.objective < model.solve(method="affine").objective - 0.4
    assert max(abs(result.rules["n", 2]({2: {"d": d}}) - d) for d in points) <= result.objective + NOISE


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ("var n integer; n >= d; minimize n", {"adaptability": 2}, "without bounds"),
        ("minimize d", {"method": "affine", "adaptability": 2}, "--adaptability is for `ccg`"),
        ("minimize d", {"samples": 5}, "--samples needs --bound"),
    ],
)
def test_refusals(body, options, message):
    with pytest.raises(drolang.DroError, match=message):
        drolang.parse(f"stage 1 {{ }}\nstage 2 {{ random d within [1, 2]; {body} }}").solve(**options)


def test_rounding_under_a_steep_penalty_hides_no_cost(monkeypatch):
    monkeypatch.setattr(region, "MOST_VERTICES", 0)
    text = "stage 1 { }\nstage 2 { random d within [0, 1]; var u >= 0; u >= 1e-8 * d; minimize 1e6 * u }"
    assert drolang.parse(text).solve(method="ccg").objective >= 0.01 - 1e-9


STEEP = """
param W[1..4, 1..6]; param A[1..4, 1..4]; param b[1..4]; param c[1..6]; param top[1..6]
stage 1 { state x[1..4] >= 0; minimize 5 * sum(x[i] for i in 1..4) }
stage 2 {
  random d[1..4] within [0, 1]
  minmax { sum(d[k] for k in 1..4) <= 2 }
  var y[j in 1..6] >= 0, <= top[j]
  x[i] + sum(W[i, j] * y[j] for j in 1..6) >= b[i] + sum(A[i, k] * d[k] for k in 1..4) for i in 1..4
  minimize sum(c[j] * y[j] for j in 1..6)
}"""


def steep_data(kind, seed):
    """Two columns cost up to a million. Only in a `complete` model can they make up for any shortage."""
    random = np.random.default_rng(seed)
    matrix, top = random.uniform(-1, 2, (4, 6)) * (random.random((4, 6)) < 0.7), random.uniform(1, 30, 6)
    if kind == "network":
        matrix = np.array([random.permutation([1.0, -(j % 2), 0, 0]) for j in range(6)]).T
    if kind == "complete":
        matrix[:, 5], top[5] = 1.0, np.inf
    swings = random.uniform(-20, 60, (4, 4)) * 10.0 ** random.choice([0, 0, -5], (4, 4))
    costs = np.append(random.uniform(1, 4, 4), 10 ** random.uniform(4, 6, 2))
    return {"W": matrix, "A": swings, "b": random.uniform(0, 100, 4), "c": costs, "top": top.clip(max=1e5)}


def over_vertices(data, x=None):
    """The optimum of `STEEP`, or the worst cost of the first stage `x`."""
    corners = np.array([d for d in product((0, 1), repeat=4) if sum(d) <= 2])
    n, needs = len(corners), (data["b"] + corners @ data["A"].T).ravel()
    rows = np.hstack([np.zeros((4 * n, 1)), np.tile(np.eye(4), (n, 1)), np.kron(np.eye(n), data["W"])])
    costs = np.hstack([np.ones((n, 1)), np.zeros((n, 4)), -np.kron(np.eye(n), data["c"])])
    first = [(0, None)] * 4 if x is None else [(value, value) for value in x]
    bounds = [(None, None), *first, *[(0, top) for top in data["top"]] * n]
    cost = np.r_[1, [5] * 4, np.zeros(6 * n)]
    return linprog(cost, -np.vstack([rows, costs]), -np.append(needs, np.zeros(n)), bounds=bounds).fun


@pytest.mark.parametrize(("kind", "seed"), list(product(("complete", "network", "general"), range(2))))
def test_steep_penalties_are_priced_as_at_the_vertices(kind, seed, monkeypatch):
    monkeypatch.setattr(region, "MOST_VERTICES", 0)
    if kind == "network":
        monkeypatch.setattr(recourse, "MOST_PIECES", 0)
    data = steep_data(kind, seed)
    result = drolang.parse(STEEP, data).solve(solver=("cbc", "highs")[seed % 2])
    assert (result.status, result.objective) == ("optimal", pytest.approx(over_vertices(data)))
    assert over_vertices(data, [result.first_stage[f"x[{i}]"] for i in range(1, 5)]) == pytest.approx(result.objective)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_penalty_that_rows_magnify_hides_no_cost(solver, monkeypatch):
    """One path costs 100 by missing a large row by very little, and no column near that row has a cost."""
    monkeypatch.setattr(region, "MOST_VERTICES", 0)
    result = drolang.parse("""
        stage 1 { }
        stage 2 {
          random d[1..3] within [0, 1]
          var made <= 100000; var short >= 0; var late >= 0; var lost >= 0
          made + short >= 100000 + 0.001 * (d[1] - d[2] + d[3] - 1)
          late >= 1000 * short; lost >= 100 * late
          minimize lost + d[2]
        }
    """).solve(solver=solver)
    assert result.objective == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"time_limit": 600}])
def test_no_optimum_is_claimed_with_guessed_slopes(options, monkeypatch):
    monkeypatch.setattr(region, "MOST_VERTICES", 0)
    monkeypatch.setattr(recourse, "MOST_PIECES", 0)
    result = drolang.parse(STEEP, data := steep_data("general", 0)).solve(**options)
    assert (result.status, result.objective) == ("feasible", pytest.approx(over_vertices(data)))
    assert "is not proven" in str(result.warnings[-1])


@pytest.mark.parametrize("seed", range(8))
def test_limits_for_a_network_hold_at_every_basic_price(seed):
    random = np.random.default_rng(seed)
    arcs = np.array([random.permutation([*random.choice([-1.0, 1.0], 2), 0, 0]) for _ in range(4)])
    rows = (arcs if seed % 2 else arcs.T) * random.uniform(0.1, 9, (4, 1))
    matrix = np.vstack([rows[rows.any(1)], np.eye(4), -np.eye(4), random.normal(size=4)])
    needs = np.vstack([random.normal(size=(len(matrix) - 1, 3)), np.zeros(3)])
    block = recourse.Recourse(4, *np.nonzero(matrix), matrix[matrix != 0], needs)
    (low, high), is_network = slopes.network_limits(block)
    assert is_network
    for basis in map(list, combinations(range(len(matrix) - 1), 4)):
        if abs(np.linalg.det(matrix[basis])) > 1e-9:
            prices = np.linalg.solve(matrix[basis].T, -matrix[-1])
            slope = prices @ needs[basis, 1:]
            assert prices.min() < 0 or ((low - NOISE <= slope) & (slope <= high + NOISE)).all()


@pytest.mark.parametrize("method", ["ccg", "auto"])
def test_a_decision_with_a_random_coefficient_is_fixed_while_the_others_adapt(method):
    """With y fixed at 2, z is |d[2] - d[3]|, which no affine rule matches."""
    result = drolang.parse("""
        stage 1 { }
        stage 2 {
          random d[1..3] within [1, 2]
          var y >= 0; var z
          d[1] * y >= 2; z >= d[2] - d[3]; z >= d[3] - d[2]; z <= d[2] + d[3] - 2; z <= 4 - d[2] - d[3]
          minimize y + z
        }
    """).solve(method=method)
    assert (result.objective, result.rules["y", 2].constant) == (pytest.approx(3), pytest.approx(2))
    assert ["`y` in stage 2, are fixed in advance" in str(note) for note in result.warnings] == [True]


@pytest.mark.parametrize(("method", "seed"), [("ccg", 0), ("ccg", 1), ("auto", 2)])
def test_random_costs_alone_are_solved_exactly(method, seed):
    """Nature's best prices make the cheapest source as dear as she can, which is one LP."""
    base, swing = np.random.default_rng(seed).uniform([[1], [2]], [[2], [5]], (2, 4))
    text = """
        param base[1..4]; param swing[1..4]
        stage 1 { }
        stage 2 {
          random d[1..4] within [0, 1]
          minmax { sum(d[i] for i in 1..4) <= 1.5 }
          var y[1..4] >= 0
          sum(y[i] for i in 1..4) >= 1
          minimize sum((base[i] + swing[i] * d[i]) * y[i] for i in 1..4)
        }"""
    rows = np.vstack([np.column_stack([np.ones(4), -np.diag(swing)]), [0, 1, 1, 1, 1]])
    exact = -linprog(-np.eye(5)[0], rows, [*base, 1.5], bounds=[(None, None), *[(0, 1)] * 4]).fun
    result = drolang.parse(text, {"base": base, "swing": swing}).solve(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(exact))


@pytest.mark.parametrize("method", ["ccg", "vertices"])
@pytest.mark.parametrize("unit", [1, 1e-7, 1e-9])
def test_the_unit_of_a_random_value_does_not_change_the_optimum(method, unit):
    text = f"""
    stage 1 {{ state x >= 0; minimize x }}
    stage 2 {{
      random d within [0, 1.23456789 * {unit}]
      var y >= 0
      x + y >= d / {unit}
      minimize 3 * y
    }}"""
    result = drolang.parse(text).solve(method=method)
    assert (result.status, result.objective, result.bound) == ("optimal", *[pytest.approx(1.23456789)] * 2)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("unit", [1, 1e-7, 1e-8])
def test_a_budget_on_tiny_random_values_still_binds(unit, solver):
    text = f"""
    stage 1 {{ state x[1..3] >= 0; minimize sum(x[i] for i in 1..3) }}
    stage 2 {{
      random d[1..3] within [0, {unit}]
      minmax {{ sum(d[i] for i in 1..3) <= 1.3 * {unit} }}
      var y[1..3] >= 0
      x[i] + y[i] >= d[i] / {unit} for i in 1..3
      minimize sum((1 + i / 4) * y[i] for i in 1..3)
    }}"""
    model = drolang.parse(text)
    exact, found, ruled = (model.solve(method=method, solver=solver) for method in ("vertices", "ccg", "affine"))
    assert (found.status, found.objective) == ("optimal", pytest.approx(exact.objective))
    assert ruled.bound <= exact.objective <= ruled.objective == pytest.approx(2.060714)
