"""`decide` on what was really observed, against values worked out by hand or by solving the rest anew."""

import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES, NEWSVENDOR

import drolang

STOCK = """
param T = 3
param start = 2
set Days = 1..3
param orders[1..3, Days] = [[1, 1, 1], [0, 2, 5], [1, 3, 4]]
param price[1..3] = [1, 4, 2]
stage t in 1..T {
  scenario d in Days if t > 1 or d == 1
  minmax { total_variation() <= 0.2 }
  state stock integer, >= 0, <= 6, initial start
  var bought >= 0
  stock == prev(stock) + bought - orders[t, d]
  minimize price[t] * bought + 0.3 * stock
}
"""


@pytest.mark.parametrize("method", ["extensive", "cuts", "multicut", "reformulation", "search"])
@pytest.mark.parametrize(("stock", "orders"), [(0, 7), (6, 1), (3, 2.5), (8, 4)])
def test_off_the_samples_it_decides_as_a_new_solve_of_the_rest_would(method, stock, orders):
    rest = {"T": 2, "start": stock, "orders": [[orders] * 3, [1, 3, 4], [0] * 3], "price": [4, 2, 0]}
    expected = drolang.parse(STOCK, rest).solve()
    policy = drolang.parse(STOCK).solve(method=method).policy
    decision = policy.decide(stage=2, state={"stock": stock}, data={"orders": orders})
    assert decision.to_dict() == pytest.approx(expected.first_stage)
    assert decision.objective == pytest.approx(4 * expected["bought"] + 0.3 * expected["stock"])


def test_the_first_decision_is_the_results_and_its_state_leads_on():
    result = drolang.load(NEWSVENDOR).solve()
    first = result.policy.decide()
    assert first.to_dict() == result.first_stage == first.state
    assert result.policy.decide(2, first.state, {"demand": 47.5}).objective == 5 * 47.5
    assert result.policy.decide(2, {"loaves": 130}, {"demand": 500}).objective == 5 * 130


@pytest.mark.parametrize(
    "level",
    [[10, 20], np.array([10.0, 20]), {"upper": 10, "lower": 20}, pd.Series({"lower": 20, "upper": 10})],
    ids=type,
)
def test_a_state_comes_in_any_form(level):
    policy = drolang.load(EXAMPLES / "irrigation.dro", {"weeks": 2}).solve().policy
    by_entry = policy.decide(2, {"level[upper]": 10, "level[lower]": 20}, {"rain": 0})
    assert policy.decide(2, {"level": level}, {"rain": 0}).to_dict() == by_entry.to_dict()
    assert by_entry["watered"] == pytest.approx(16)


def test_a_lag_a_step_and_a_state_that_only_a_block_reads():
    text = """
    stage 1 { state x >= 1, <= 7, step 1.5; state guard binary; minimize -x + 0.1 * guard }
    stage 2 { state x >= 0, <= 9, step 1.5; x == 3; minimize 0 }
    stage 3 {
      scenario rain[{"a", "b"}] in {0, 1}
      minmax { total_variation() <= 0.5 - 0.5 * guard }
      minimize prev(x, 2) * rain["a"] + x * rain["b"]
    }"""
    policy = drolang.parse(text).solve().policy
    second = policy.decide(2, policy.decide().state)
    assert second.state == {"prev(x,2)": 7, "x": 3, "guard": 1}
    assert policy.decide(3, second.state, {"rain": {"a": 10, "b": 100}}).objective == 370


def test_a_markov_state_off_the_samples_takes_the_nearest_future():
    text = """
    stage 1 { scenario p in {1, 9}; state x >= 0, <= 1; minimize 5 * x }
    stage 2 { scenario q in {prev(p)}; minimize -q * x }"""
    policy = drolang.parse(text).solve().policy
    assert [(d["x"], d.is_adjusted) for d in (policy.decide(1, data={"p": p}) for p in (1, 2, 8))] == [
        (0, False),
        (0, True),
        (1, True),
    ]


def test_rules_read_the_history():
    result = drolang.load(EXAMPLES / "clinic.dro").solve(method="affine")
    path = {2: {"surge": 0.25}, 3: {"surge": 0.5}, 4: {"surge": 0}, 5: {"surge": 0}}
    ruled = result.rules(path)
    assert result.policy.decide(3, ruled[2], path[3], history={2: path[2]}).to_dict() == pytest.approx(ruled[3])
    far = result.policy.decide(2, ruled[1], {"surge": 5})
    assert far.is_adjusted and ruled[1]["doses"] + far["borrowed"] >= 40 + 150 - 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((4,), "from 1 to 3"),
        ((2, None, {"orders": 1}), "needs the incoming value of `stock`"),
        ((2, {"stok": 1}, {"orders": 1}), "did you mean `stock`"),
        ((2, {"stock": "few"}, {"orders": 1}), "needs finite numbers"),
        ((2, {"stock": 1}), "depends on `d`, which was not observed"),
        ((2, {"stock": 1}, {"order": 1}), "did you mean `orders`"),
        ((2, {"stock": 1}, {"orders": float("inf")}), "needs finite numbers"),
        ((2, {"stock": 1}, {"price": 1, "d": 1}), "`price` is not a random value"),
        ((2, {"stock": 1}, [3]), "takes a mapping"),
        ((2, {"stock": 50}, {"orders": 1}), "no decision is feasible"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(drolang.DroError, match=message):
        drolang.parse(STOCK).solve().policy.decide(*arguments)


def test_an_impossible_decision_names_the_lines_that_conflict():
    text = """stage t in 1..3 {
      scenario m in {1, 2} prob (0.5 if t == 1 or prev(m) == 1 else m / 3)
      state stock >= 0, <= 9
      spare: stock <= 20
      balance: stock == prev(stock) + m
      minimize stock
    }"""
    policy = drolang.parse(text).solve().policy
    with pytest.raises(drolang.DataError) as caught:
        policy.decide(2, {"stock": 8}, {"m": 2}, history={1: {"m": 2}})
    assert [note.split()[0] for note in caught.value.diagnostics[0].notes[1:]] == ["<model>:3", "<model>:5"]


def test_a_printed_decision_shows_the_chosen_cases():
    result = drolang.load(EXAMPLES / "brewery.dro", {"weeks": 2}).solve()
    lines = str(result.policy.decide()).splitlines()[1:]
    assert "chosen cases" in lines and "\n".join(lines) in str(result)


def test_rules_show_no_rounding_noise():
    rules = drolang.load(EXAMPLES / "clinic.dro").solve().rules
    assert min(abs(slope) for rule in rules for slope in rule.slopes.values()) > 1e-6
