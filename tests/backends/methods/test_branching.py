"""`branch` against a fine grid of states and values worked by hand, and what must refuse its products."""

import numpy as np
import pytest

import drolang
from drolang.backends.methods.registry import METHODS

PRICED = """
stage 1 { state x >= 0, <= 1 }
stage 2 {
  scenario w in 1..3
  var over >= 0, <= 1
  var under >= 0, <= 1
  over >= x - w / 3
  under >= w / 3 - x
  minimize (1 + x) * over + (1 + 3 * x) * under
}
"""
MARKET = """
param money = 1
param amount = 1
stage 1 { state price >= 0, <= 10 * money }
stage 2 {
  scenario w in 1..3
  var sold >= 0
  sold <= amount * (10 + 2 * w - price / money)
  maximize price * sold
}
"""


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_against_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    target, (a, b, c) = rng.uniform(-1, 2, 4).round(2), rng.uniform(-1, 1, 3).round(2)
    nature, combine = [("", np.mean), ("minmax { }", np.max), ("minmin { }", np.min)][seed % 3]
    text = f"""
    param target[1..4]
    stage 1 {{ state x >= -1, <= 2; minimize {c} * x }}
    stage 2 {{
      scenario w in 1..4
      {nature}
      var over >= 0, <= 3
      var under >= 0, <= 3
      over >= x - target[w]
      under >= target[w] - x
      minimize (2.5 + {a} * x) * over + (2.5 + {b} * x) * under + w * x * x / 4
    }}"""
    model = drolang.parse(text, {"target": target.tolist()})

    def cost(x):
        miss = x[:, None] - target
        own = np.where(miss > 0, 2.5 + a * x[:, None], -2.5 - b * x[:, None]) * miss
        return c * x + combine(own + np.arange(1, 5) * x[:, None] ** 2 / 4, axis=1)

    least = cost(np.linspace(-1, 2, 300_001)).min()
    for result in model.solve(iterations=2), (last := model.solve()):
        assert result.bound <= least + 1e-7
        assert result.objective >= cost(np.array([result.first_stage["x"]]))[0] - 1e-7
    assert (last.status, last.method) == ("optimal", "branch")
    assert last.objective == pytest.approx(least, abs=2e-4)


@pytest.mark.parametrize(("money", "amount"), [(1, 1), (1e6, 1e-3)])
def test_a_smooth_maximum_in_any_units(money, amount):
    result = drolang.parse(MARKET, {"money": money, "amount": amount}).solve(gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(49 * money * amount, rel=1e-6)
    assert result.bound >= 49 * money * amount * (1 - 1e-9)


def test_a_saved_policy_pays_the_true_prices(tmp_path):
    result = drolang.parse(PRICED).solve(save=tmp_path / "policy")
    assert result.objective == pytest.approx(14 / 27)
    policy = drolang.load_policy(tmp_path / "policy")
    assert policy.decide(2, {"x": 0.5}, {"w": 3}).objective == pytest.approx(2.5 * 0.5)
    simulated = policy.simulate(paths=30)
    assert sorted(set(np.round(simulated.totals, 6))) == pytest.approx([0, 5 / 9, 1], abs=1e-5)


def test_a_price_that_is_set_anew_in_each_stage():
    text = """
    stage 1 { state price >= 0, <= 10 }
    stage t in 2..3 {
      state price >= 0, <= 10
      var sold >= 0
      sold <= 8 + 2 * t - prev(price)
      maximize prev(price) * sold
    }"""
    result = drolang.parse(text).solve(gap=1e-4)
    assert (result.status, result.objective) == ("optimal", pytest.approx(36 + 49, rel=1e-4))
    assert result.policy.simulate(paths=2).mean == pytest.approx(36 + 49, rel=1e-4)


@pytest.mark.parametrize(("need", "status"), [(0.24, "optimal"), (0.26, "infeasible")])
def test_a_product_in_a_constraint(need, status):
    text = f"""
    stage 1 {{ state x >= 0, <= 1; minimize x }}
    stage 2 {{ var y >= 0, <= 1; x + y <= 1; x * y >= {need} }}"""
    result = drolang.parse(text).solve()
    assert result.status == status
    assert status == "infeasible" or result.objective == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"branch"}))
def test_no_other_method_takes_the_product(method):
    with pytest.raises(drolang.UsageError, match="a continuous state multiplies"):
        drolang.parse(PRICED).solve(method=method)


@pytest.mark.parametrize("name", ["tree.lp", "graph.sof.json"])
def test_no_file_drops_the_product(name, tmp_path):
    with pytest.raises(drolang.UsageError, match="a continuous state multiplies"):
        drolang.parse(PRICED).write(tmp_path / name)


def test_both_factors_need_bounds():
    with pytest.raises(drolang.ModelError, match="needs bounds"):
        drolang.parse(PRICED.replace("over >= 0, <= 1", "over >= 0")).solve()
