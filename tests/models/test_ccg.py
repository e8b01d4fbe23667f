"""Rules on states, and the dual bounds, against brute force and closed forms."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest

import drolang
from drolang.backends.algorithms.ccg import region
from drolang.backends.monitor import Monitor
from drolang.backends.options import Options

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


@pytest.mark.parametrize("seed", range(3))
def test_rules_hold_on_every_path_with_either_adversary(seed, monkeypatch):
    data = store_data(seed) | {"budget": 1.6}
    model, random = drolang.parse(STORE % BOX, data), np.random.default_rng(seed)
    listed = model.solve(method="ccg")
    monkeypatch.setattr(region, "_MOST_VERTICES", 0)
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
    found = region.Region(np.eye(5)[0], np.ones(5), faces, Monitor(Options(), "ccg", 1)).vertices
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
    monkeypatch.setattr(region, "_MOST_VERTICES", most)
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
        ("var y >= 0; d * y >= 1; minimize y", {"method": "ccg"}, "`y` of stage 2, is not supported yet"),
        ("var n integer; n >= d; minimize n", {"adaptability": 2}, "without bounds"),
        ("minimize d", {"method": "affine", "adaptability": 2}, "--adaptability is for `ccg`"),
        ("minimize d", {"samples": 5}, "--samples needs --bound"),
    ],
)
def test_refusals(body, options, message):
    with pytest.raises(drolang.DroError, match=message):
        drolang.parse(f"stage 1 {{ }}\nstage 2 {{ random d within [1, 2]; {body} }}").solve(**options)


def test_rounding_under_a_steep_penalty_hides_no_cost(monkeypatch):
    monkeypatch.setattr(region, "_MOST_VERTICES", 0)
    text = "stage 1 { }\nstage 2 { random d within [0, 1]; var u >= 0; u >= 1e-8 * d; minimize 1e6 * u }"
    assert drolang.parse(text).solve(method="ccg").objective >= 0.01 - 1e-9
