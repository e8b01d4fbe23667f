"""Moment sets and boxes round samples have the values that closed forms, fine grids and enumeration give them."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import drolang
from drolang.compiler.moments import choosing
from drolang.dsl.errors import DroError


def value(text, **options):
    result = drolang.parse(text).solve(**options)
    assert result.status == "optimal"
    return result.objective


def newsvendor(nature, cost="maximize 5 * min(order, d)", price=2):
    return f"stage 1 {{ state order >= 0; maximize -{price} * order }}\nstage 2 {{ {nature}\n{cost} }}"


def worst_mean(costs, equal, sides, below, limits):
    """Over the distributions on a grid."""
    return -linprog(-costs, below, limits, [np.ones(len(costs)), *equal], [1, *sides]).fun


@pytest.fixture(params=["points", "dual"])
def form(request, monkeypatch):
    monkeypatch.setattr(choosing, "_FEW_POINTS", 5_000 if request.param == "points" else 0)


@pytest.mark.parametrize(("amount", "money"), [(1, 1), (1e-3, 1e6), (1e4, 1e-2)])
@pytest.mark.parametrize("spread", ["E((d - {m})^2) <= {s}^2", "E(d * d) == {m}^2 + {s}^2"])
def test_scarf(amount, money, spread):
    mean, deviation = 80 * amount, 25 * amount
    nature = f"random d within [0, inf]; maxmin {{ E(d) == {mean}; {spread.format(m=mean, s=deviation)} }}"
    cost = f"var sold >= 0; sold <= order; sold <= d; maximize {5 * money} * sold"
    expected = money * (3 * mean - deviation * 6**0.5)
    assert value(newsvendor(nature, cost, 2 * money)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_means_and_deviations_against_a_grid(seed, form):
    dice = np.random.default_rng(seed)
    (m, n), (a, b, c, e) = dice.integers(2, 7, 2), dice.integers(-4, 5, 4)
    text = f"""stage 1 {{ state x >= 2, <= 2 }}
    stage 2 {{
      random u within [0, 9]; random v within [1, 8]
      minmax {{ E(u) == {m}; {n} <= E(v) <= {n} + 1; E(abs(u - {m})) + E(max(v - 5, 0)) <= 2.5; E(min(v, 3)) >= 2 }}
      minimize max({a} * u + {b} * v, {c} * x * u - 3, 1) + abs(v - x) + {e} * u
    }}"""
    u, v = np.array(list(product(np.arange(0, 9.1, 0.5), np.arange(1, 8.1, 0.5)))).T
    costs = np.maximum(np.maximum(a * u + b * v, 2 * c * u - 3), 1) + abs(v - 2) + e * u
    below = [v, -v, abs(u - m) + np.maximum(v - 5, 0), -np.minimum(v, 3)]
    assert value(text) == pytest.approx(worst_mean(costs, [u], [m], below, [n + 1, -n, 2.5, -2]), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_squares_against_a_grid(seed):
    a, b, c = np.random.default_rng(seed).uniform(-3, 3, 3).round(2)
    text = f"""stage 1 {{ state x >= 1, <= 1 }}
    stage 2 {{
      random d[1..2] within [0, 4]
      minmax {{ E(d[1]) == 1; E(d[2]) == 2; E((d[1] + d[2] - 3)^2) <= 1; E(d[1]^2 + abs(d[1] - d[2])) <= 3.5 }}
      minimize max({a} * d[1] * x + {b} * d[2], {c} * d[2], {a} + 2 * {b})
    }}"""
    u, v = np.array(list(product(np.linspace(0, 4, 81), repeat=2))).T
    costs = np.maximum(np.maximum(a * u + b * v, c * v), a + 2 * b)
    on_grid = worst_mean(costs, [u, v], [1, 2], [(u + v - 3) ** 2, u**2 + abs(u - v)], [1, 3.5])
    assert on_grid - 1e-5 <= value(text) <= on_grid + 5e-3


def test_an_open_range_with_a_deviation():
    """Half the deviation is lost on any order up to the mean. Beyond it, nature sends the rest far away."""
    nature = "random d within [0, inf]; maxmin { E(d) == 100; E(abs(d - 100)) == 20 }"
    assert value(newsvendor(nature)) == pytest.approx(5 * 90 - 200)


def test_many_items_need_no_grid():
    text = """set I = 1..30
    stage 1 { state order[I] >= 0; maximize -2 * sum(order[i] for i in I) }
    stage 2 {
      random d[i in I] within [0, 300 * i]
      maxmin { for i in I { E(d[i]) == 100 * i; E(abs(d[i] - 100 * i)) == 20 * i } }
      maximize 5 * sum(min(order[i], d[i]) for i in I)
    }"""
    assert value(text) == pytest.approx(250 * sum(range(31)))


@pytest.mark.parametrize("ending", ["", "repeat from 2"])
def test_stages_are_independent(ending):
    """The worst distribution of a convex cost is the same three points in every stage."""
    text = """stage 1 {{ state stock >= 0, <= 20; minimize stock }}
    stage t in 2..3 {{
      {}
      state stock >= 0, <= 20; var rush >= 0; var spill >= 0
      stock == prev(stock) + rush - spill - d
      minimize 3 * rush + 0.2 * stock; discount 0.5
    }}
    {}"""
    moments = "random d within [0, 10]; minmax { E(d) == 4; E(abs(d - 4)) <= 2 }"
    points = "scenario d in {0, 4, 10} prob (3 * (d == 0) + 7 * (d == 4) + 2 * (d == 10)) / 12"
    assert value(text.format(moments, ending)) == pytest.approx(value(text.format(points, ending)), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("risk", ["", "risk cvar(0.5)"])
def test_sample_boxes_against_enumeration(seed, risk, form):
    dice = np.random.default_rng(seed)
    centres, (a, b) = dice.integers(0, 9, (4, 2)), dice.integers(-3, 4, 2)
    text = f"""param c[1..4, 1..2] = {centres.tolist()}
    stage 1 {{ state x integer, >= 0, <= 6; minimize 0.3 * x }}
    stage 2 {{
      scenario k in 1..4; {risk}
      random d[i in 1..2] within [c[k, i] - 1, c[k, i] + k]
      minimize abs(d[1] - x) + max({a} * d[1] + {b} * d[2], x * d[2] / 4)
    }}"""

    def cost(x):
        boxes = [product(*(np.linspace(c - 1, c + k, 5) for c in own)) for k, own in enumerate(centres, 1)]
        worst = sorted(max(abs(u - x) + max(a * u + b * v, x * v / 4) for u, v in box) for box in boxes)
        return 0.3 * x + np.mean(worst[2:] if risk else worst)

    assert value(text) == pytest.approx(min(map(cost, range(7))), abs=1e-6)


def test_a_monotone_cost_may_have_whole_decisions():
    text = """stage 1 { scenario k in 1..2; random d within [3 * k, 3 * k + 1.5]
      var vans integer, >= 0; 2 * vans >= d; minimize vans }"""
    assert value(text) == pytest.approx((3 + 4) / 2)


@pytest.mark.parametrize(
    ("block", "cost", "message"),
    [
        ("E(d) == 400", "5 * min(order, d)", "no distribution"),
        ("E(d) == 100; E(d^2) <= 9000", "5 * min(order, d)", "no distribution"),
        ("E(d) == 100; E(d^2) >= 40000", "5 * min(order, d)", "no exact form"),
        ("E(d) == 100", "-min(50, d)", "no exact form"),
        ("E(d) == 100; d <= 200", "5 * min(order, d)", "both the random values"),
        ("E(d) == order", "5 * min(order, d)", "depend on the decision"),
        ("E(abs(abs(d) - 3)) <= 9", "5 * min(order, d)", "cannot be limited"),
    ],
)
def test_refusals(block, cost, message):
    with pytest.raises(DroError, match=message):
        value(newsvendor(f"random d within [0, 300]; maxmin {{ {block} }}", f"maximize {cost}"))


def test_an_infinite_worst_case_is_named():
    with pytest.raises(DroError, match="worst case is infinite"):
        value(newsvendor("random d within [-inf, inf]; maxmin { E(d) == 100 }"))


def test_scarf_orders_nothing_if_the_spread_is_wide():
    text = newsvendor("random d within [0, inf]; maxmin { E(d) == 10; E((d - 10)^2) <= 20^2 }")
    assert value(text) == pytest.approx(0, abs=1e-5)
    assert "second-order cone dual" in str(drolang.parse(text).explain())


def test_a_variance_of_zero_is_certainty():
    text = newsvendor("random d within [0, inf]; maxmin { E(d) == 10.1; E((d - 10.1)^2) <= 0 }")
    assert value(text) == pytest.approx(3 * 10.1)


def test_a_policy_plays_what_is_observed(form, tmp_path):
    nature = "random d within [0, 300]; maxmin { E(d) == 100; E(abs(d - 100)) <= 20 }"
    text = newsvendor(nature, "var sold >= 0; sold <= order; sold <= d; maximize 5 * sold")
    drolang.parse(text).solve().policy.save(tmp_path / "policy")
    policy = drolang.load_policy(tmp_path / "policy")
    assert policy.decide(stage=2, state={"order": 100}, data={"d": 37})["sold"] == pytest.approx(37)
    with pytest.raises(DroError, match="only moments"):
        policy.simulate()


def test_samples_are_simulated_at_their_centres(form):
    text = newsvendor("scenario k in 1..1; random d within [8, 12]", "maximize 5 * order - 4 * abs(d - order)")
    policy = drolang.parse(text).solve().policy
    assert policy.simulate(paths=2).mean == pytest.approx(3 * 10)
