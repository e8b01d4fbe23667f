"""Affine rules and the tree of vertices, against LPs written out here, and on the paths themselves."""

import json
from itertools import product

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import drolang

STAGES = (2, 3, 4)
STOCK = """
param price[1..4]; param swing[2..4]; param budget; param ramp; param fee
stage 1 { state stock >= 0, <= 9; var buy >= 0, <= 7; stock == buy; minimize price[1] * buy }
stage t in 2..4 {
  NATURE
  state stock >= 0, <= 9
  var buy >= 0, <= 7
  var rush >= 0
  prev(stock) + rush >= 2 + swing[t] * d
  stock == prev(stock) + rush + buy - 2 - swing[t] * d
  minimize price[t] * buy + 6 * rush + 0.3 * stock + fee * d
}
"""
RANGE = "random d within [1, 2]; "
SETS = {
    "box": RANGE,
    "budget": RANGE + "minmax { cumulative(d - 1) <= budget }",
    "ramp": RANGE + "minmax { if t > 2 { -ramp <= d - prev(d) <= ramp } }",
    "flat": RANGE + "minmax { if t == 4 { cumulative(d) == 3 + budget } }",
    "tree": "scenario w in {1, 1.25, 2}; random d = w; minmax { }",
}
ALLOWS = {
    "box": lambda d: True,
    "budget": lambda d: sum(d) - 3 <= 1.5,
    "ramp": lambda d: np.abs(np.diff(d)).max() <= 0.5,
    "flat": lambda d: sum(d) == 4.5,
    "tree": lambda d: set(d) <= {1, 1.25, 2},
}


def instance(kind, seed):
    """The model, its data, and a grid of paths that holds every vertex of its set."""
    random = np.random.default_rng(seed)
    data = {"price": random.uniform(1, 4, 4), "swing": random.uniform(-1, 4, 3), "fee": random.uniform(-3, 1)}
    model = drolang.parse(STOCK.replace("NATURE", SETS[kind]), data | {"budget": 1.5, "ramp": 0.5})
    return model, data, np.array([d for d in product((1, 1.25, 1.5, 2), repeat=3) if ALLOWS[kind](d)])


def by_paths(data, paths, is_affine):
    """The least worst cost on some paths, of affine rules or of any policy."""
    names, at_most, equal = {"worst": 0}, [], []

    def decision(name, seen):
        terms = {(name, len(seen), k): v for k, v in enumerate((1, *seen))} if is_affine else {(name, *seen): 1}
        row = np.zeros(400)
        row[[names.setdefault(key, len(names)) for key in terms]] = list(terms.values())
        return row

    for path in paths:
        before, cost = np.zeros(400), -np.eye(400)[0]
        for t in range(4):
            stock, buy, rush = (decision(name, path[:t]) for name in ("stock", "buy", "rush"))
            demand = 2 + data["swing"][t - 1] * path[t - 1] if t else 0
            at_most += [(-stock, 0), (stock, 9), (-buy, 0), (buy, 7), (-rush, 0), (-before - rush, -demand)]
            equal.append((before + rush * (t > 0) + buy - stock, demand))
            before, cost = stock, cost + data["price"][t] * buy + (6 * rush + 0.3 * stock) * (t > 0)
        at_most.append((cost, -data["fee"] * sum(path)))
    return linprog(np.eye(400)[0], *zip(*at_most), *zip(*equal), bounds=(None, None)).fun


def cost_of(rules, data, path):
    """The rules' cost on a path, on which they must be feasible."""
    chosen = rules({t: {"d": d} for t, d in zip(STAGES, path)})
    cost = data["price"][0] * chosen[1]["buy"] + data["fee"] * sum(path)
    for t, d in zip(STAGES, path):
        stock, buy, rush = (chosen[t][name] for name in ("stock", "buy", "rush"))
        left = chosen[t - 1]["stock"] + rush - 2 - data["swing"][t - 2] * d
        assert min(stock, 9 - stock, buy, 7 - buy, rush, left) >= -1e-6
        assert stock == pytest.approx(left + buy, abs=1e-6)
        cost += data["price"][t - 1] * buy + 6 * rush + 0.3 * stock
    return cost


@pytest.mark.parametrize(("kind", "seed"), list(product(SETS, range(3))))
def test_rules_are_the_best_affine_ones_and_keep_their_promise(kind, seed):
    model, data, paths = instance(kind, seed)
    result = model.solve(method="affine", solver=("cbc", "highs")[seed % 2])
    assert result.objective == pytest.approx(by_paths(data, paths, is_affine=True))
    assert result.objective >= by_paths(data, paths, is_affine=False) - 1e-6
    mixed = [] if kind == "tree" else np.random.default_rng(seed).dirichlet(np.full(len(paths), 0.1), 20) @ paths
    assert max(cost_of(result.rules, data, path) for path in (*paths, *mixed)) <= result.objective + 1e-6
    worst = [result.worst_case[t]["d"] for t in STAGES]
    assert cost_of(result.rules, data, worst) == pytest.approx(result.objective)
    assert (result.status == "optimal") == (result.gap is not None and result.gap <= 1e-6)


@pytest.mark.parametrize(("kind", "seed"), list(product(("box", "tree"), range(3))))
def test_auto_is_exact_on_boxes_and_trees(kind, seed):
    model, data, paths = instance(kind, seed)
    result, exact = model.solve(), by_paths(data, paths, is_affine=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(exact))
    assert (model.solve(method="affine").bound or -np.inf) <= exact + 1e-6
    if kind == "box":
        assert model.solve(method="rules", solver="highs").bound <= exact + 1e-6


def test_vertices_are_not_trusted_where_stages_share_a_budget():
    """Nature's best start is 0.25, after which she can still take either end. The vertices 0 and 1 give only 0.5."""
    model = drolang.parse("""
        stage 1 { }
        stage 2 { random d within [0, 1]; state aim; minimize 0.4 * d }
        stage 3 { random d within [0, 1]; minmax { cumulative(d) <= 1.25 }; minimize abs(d - aim) }
    """)
    result = model.solve(solver="highs")
    assert result.objective == pytest.approx(0.6)
    assert result.bound <= 0.6 + 1e-9
    with pytest.raises(drolang.DroError, match="ties stages together"):
        model.solve(method="vertices")


@pytest.mark.parametrize("seed", range(12))
def test_rows_that_touch_a_part_of_a_polytope(seed):
    """Each row's extremes, from its dual and from the vertices, are those of an LP over the whole set."""
    random = np.random.default_rng(seed)
    matrix, rows = (random.integers(-2, 3, (4, 5)) * (random.random((4, 5)) < 0.5) for _ in range(2))
    side = matrix @ random.uniform(-1, 2, 5) + random.integers(0, 2, 4)
    text = """
        param G[1..4, 1..5]; param h[1..4]; param a[1..4, 1..5]
        stage 1 { state low[1..4]; state high[1..4]; minimize sum(high[i] - low[i] for i in 1..4) }
        stage 2 {
          random d[1..5] within [-1, 2]
          minmax { sum(G[i, j] * d[j] for j in 1..5) <= h[i] for i in 1..4 }
          low[i] <= sum(a[i, j] * d[j] for j in 1..5) <= high[i] for i in 1..4
        }
    """
    model = drolang.parse(text, {"G": matrix, "h": side, "a": rows})
    spread = -sum(linprog(row, matrix, side, bounds=(-1, 2)).fun for row in (*rows, *-rows))
    for method in ("affine", "vertices"):
        assert model.solve(method=method, solver="highs").objective == pytest.approx(spread, abs=1e-7)


def solved(*stages, **options):
    text = "\n".join(f"stage {number} {{ {body} }}" for number, body in enumerate(stages, 1))
    return drolang.parse(text).solve(**options)


def test_cumulative_reads_each_stage_with_its_own_data():
    text = "stage t in 1..3 { let w = t; random d within [0, 9]; minmax { cumulative(w * t * d) <= 13 }; minimize d }"
    result = drolang.parse(text).solve(method="affine")
    assert (result.objective, result.worst_case) == (pytest.approx(10), {1: {"d": 9}, 2: {"d": 1}, 3: {"d": 0}})


def test_random_coefficients_and_integers():
    first = "state n integer, >= 0, <= 9; state x >= 0; maximize -x"
    second = "random a within [1, 3]; a * n <= 8; (1 + a) * x >= 1; maximize (5 - a) * n"
    for method in ("affine", "vertices"):
        result = solved(first, second, method=method)
        assert (result.objective, result.first_stage) == (pytest.approx(3.5), {"n": 2, "x": 0.5})
    later = solved("", "random a within [1, 2]; var y; a * y >= 2; minimize y", method="affine")
    assert later.objective == pytest.approx(2)
    assert "`y` in stage 2, are fixed in advance" in str(later.warnings[0])


def test_an_equation_need_hold_only_on_the_set():
    second = "random d[1..2] within [0, 1]; minmax { d[1] + d[2] <= 1; d[1] + d[2] >= 1 }; x == d[1] + d[2]"
    assert solved("state x; minimize x", second, method="affine").objective == pytest.approx(1)


def test_a_bound_that_only_its_copy_implies_is_kept():
    carried = "random d within [0, 1]; state x >= 2; x == prev(x); minimize x + d"
    assert solved("state x >= 2", carried, carried, method="affine").objective == pytest.approx(6)


@pytest.mark.parametrize("method", ["auto", "affine"])
def test_no_feasible_rule_is_not_an_infeasible_model(method):
    assert solved("state x", "random d within [0, 1]; x == d", method=method).status == "infeasible"
    assert solved("state x; minimize x", "random d within [0, 1]; x <= d", method=method).status == "unbounded"
    with pytest.raises(drolang.DroError, match="though some other policy may"):
        solved("", "random d within [0, 1]; var on binary; d - 0.5 <= on <= d + 0.5", method=method)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("random d within [1, 0]", "the box of `d` is empty"),
        ("random d within [0, inf]", "needs finite bounds"),
        ("random d within [0, 1]; minmax { d >= 2 }", "the uncertainty set is empty"),
        ("random d within [0, 1]; minmax { prev(d) <= d }", "stage 1 has no random value `d`"),
        ("random d within [0, 1]; minmax { abs(d) >= 0.5 }", "is not convex"),
        ("random d within [0, 1]; minmax { d <= prev(x) }", "depends on the state `x` is not supported yet"),
        ("random d within [0, 1]; minmax { kl() <= 1 }", "`kl` is about probabilities"),
        ("random d within [0, 1]; var y <= d", "`d` is any point of its range, but a bound must be data"),
        ("scenario w in {1, 2}; minimize w", "stage 2 weighs its outcomes"),
    ],
)
def test_refusals(second, message):
    with pytest.raises(drolang.DroError, match=message):
        solved("state x binary", second, method="affine")


def test_a_rule_is_a_formula_and_a_function():
    result = solved("", "random d[1..2] within [1, 3]; var y; y == 5 - d[1] + 2 * d[2]; minimize y", method="affine")
    rule = result.rules["y", 2]
    assert str(rule) == "y@2 = 5 - d[1]@2 + 2 * d[2]@2"
    assert str(rule) in str(result)
    assert rule(result.worst_case) == result.objective == 10
    assert json.loads(result.to_json())["rules"][0]["slopes"] == {"d[1]@2": -1, "d[2]@2": 2}
    with pytest.raises(drolang.DroError, match=r"needs a number for `d\[2\]` in stage 2"):
        rule({2: {"d[1]": 1}})


@pytest.mark.parametrize(("kind", "name"), [("budget", "rules.mps"), ("box", "rules.lp"), ("tree", "rules.mps")])
def test_the_written_counterpart_has_the_rules_value(kind, name, tmp_path):
    model, highs = instance(kind, 0)[0], highspy.Highs()
    model.write(tmp_path / name, method="affine")
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(model.solve(method="affine").objective)
