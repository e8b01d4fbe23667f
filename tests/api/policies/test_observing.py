"""Deciding on what was observed: nodes of a chain, shocks, and held-out rows."""

import numpy as np
import pytest
from scipy import stats

import drolang
from drolang.compiler.grounding.stage import StageWalker

CHAIN = """
set Nodes = {"dry", "wet"}
param level[Nodes] = [2, 8]
param move[Nodes, Nodes] = [[0.9, 0.1], [0.1, 0.9]]
stage t in 1..3 {
  if t == 1 { scenario m in Nodes } else { scenario m in Nodes prob move[prev(m), m] }
  random inflow = level[m]
  state water >= 0, <= 20, initial 3
  var buy >= 0
  water <= prev(water) + inflow + buy - 6
  minimize t * buy
}
"""
SHOCKS = """
param size = 1
set Shocks = {-1, 0, 2}
stage t in 1..3 {
  scenario e in Shocks
  state flow >= -100 * size, <= 100 * size, initial 4 * size
  flow == 0.5 * prev(flow) + e * size
  var buy >= 0
  buy >= 5 * size - flow
  maximize -1000 / size / size * buy
}
"""
NEWS = """
set Years = 1..6
param demand[Years] = [3, 9, 4, 8, 6, 12]
param price = 3
stage 1 {
  state stock >= 0, <= 20
  minimize stock
}
stage 2 {
  scenario y in Years
  var short >= 0
  short >= demand[y] - stock
  minimize price * short
}
"""


@pytest.mark.parametrize("name", ["inflow", "level"])
@pytest.mark.parametrize(("value", "node"), [(1.0, "dry"), (4.9, "dry"), (5.1, "wet"), (30.0, "wet")])
def test_a_value_finds_the_nearest_node(name, value, node):
    policy = drolang.parse(CHAIN).solve(method="cuts").policy
    found, told = policy.decide(1, data={name: value}), policy.decide(1, data={name: value, "m": node})
    other = policy.decide(1, data={name: value, "m": "dry" if node == "wet" else "wet"})
    assert found.to_dict() == told.to_dict()
    assert value > 20 or found["buy"] != other["buy"]


def test_history_agrees_with_deciding_in_turn():
    policy, state, total = drolang.parse(CHAIN).solve(method="cuts").policy, None, 0.0
    path = {1: {"inflow": 7.0}, 2: {"inflow": 0.5}, 3: {"inflow": 1.5}}
    for stage, data in path.items():
        decision = policy.decide(stage, state, data)
        state, total = decision.state, total + decision.objective
    assert total > 0
    assert policy.simulate(history=[path]).mean == pytest.approx(total)


@pytest.mark.parametrize("size", [1, 1e-3])
def test_a_value_stands_for_its_shock(size, tmp_path):
    policy = drolang.parse(SHOCKS, {"size": size}).solve().policy
    (file := tmp_path / "past.csv").write_text(f"stage,flow\n1,{1.5 * size}\n2,{7 * size}\n3,{4 * size}\n")
    assert policy.simulate(history=file).mean == pytest.approx(-4500 / size)
    assert policy.decide(2, {"flow": size}, {"flow": 0.25 * size})["buy"] == pytest.approx(4.75 * size)
    with pytest.raises(drolang.DataError, match="`buy` is not a random value"):
        policy.decide(1, data={"buy": 1})


def test_a_call_grounds_at_most_its_own_stage(monkeypatch):
    policy = drolang.parse(CHAIN).solve().policy
    policy.decide(1, data={"m": "dry"})
    calls, run = [], StageWalker.run_stage
    monkeypatch.setattr(StageWalker, "run_stage", lambda *given: calls.append(run(*given)))
    for water in (1, 2):
        assert policy.decide(3, {"water": water}, {"inflow": 2.5})["buy"] == pytest.approx(3.5 - water)
    assert len(calls) == 1


def test_held_out_rows_are_scored_once():
    policy, demand = drolang.parse(NEWS).solve().policy, np.array([2, 15, 11, 10.0])
    stock = policy.decide()["stock"]
    costs = stock + 3 * np.maximum(demand - stock, 0)
    found = policy.simulate(data={"Years": [7, 8, 9, 10], "demand": demand})
    assert found.totals == pytest.approx(costs)
    assert found.interval == pytest.approx(stats.t.interval(0.95, 3, costs.mean(), stats.sem(costs)))
    assert policy.simulate(50, data={"price": 4}).paths == 50


@pytest.mark.parametrize("count", [2, 3, 6])
def test_folds_score_each_year_by_a_policy_that_never_saw_it(count):
    demand = np.array([3, 9, 4, 8, 6, 12.0])
    for row in drolang.parse(NEWS).sweep(price=[1.7, 3.3], folds=("Years", count)):
        price, costs = row.values["price"], []
        for held in np.array_split(np.arange(6), count):
            known = np.delete(demand, held)
            stock = min(known, key=lambda x: x + price * np.maximum(known - x, 0).mean())
            costs += list(stock + price * np.maximum(demand[held] - stock, 0))
        assert row.simulation.totals == pytest.approx(costs)
        assert row.simulation.interval == pytest.approx(stats.t.interval(0.95, 5, np.mean(costs), stats.sem(costs)))
        assert row.simulation.to_pandas()["path"].unique().tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(("folds", "words"), [(("Year", 2), "not a set"), (("Years", 7), "too few"), (3, "takes")])
def test_wrong_folds_are_refused(folds, words):
    with pytest.raises(drolang.UsageError, match=words):
        drolang.parse(NEWS).sweep(price=[2], folds=folds)


def test_stages_and_histories_run_on_round_a_cycle():
    model = drolang.parse("""
    set Loads = {1, 3}
    stage t in 1..2 {
      scenario d in Loads
      state held integer, >= 0, <= 2
      var buy >= 0
      held == prev(held) + buy - d
      minimize t * buy + 9 * held
      discount 0.5
    }
    repeat from 1
    """)
    policy = model.solve().policy
    assert [policy.decide(n, {"held": 1}, {"d": 5}).objective for n in (2, 3, 4, 1001)] == [8, 4, 8, 4]
    path = {n: {"d": n} for n in range(1, 8)}
    assert policy.simulate(history=[path]).mean == pytest.approx(sum(0.5 ** (n - 1) * n * (2 - n % 2) for n in path))


def test_folds_batch_the_paths_of_a_year_when_more_is_random():
    text = NEWS.replace("y in Years", "y in Years, e in {0, 1}").replace("demand[y]", "demand[y] + e")
    found = drolang.parse(text).sweep(price=[0.5], folds=("Years", 3), paths=60)[0].simulation
    means = found.totals.reshape(6, 10).mean(1)
    assert np.abs(2 * means - [3, 9, 4, 8, 6, 12] - 0.5).max() <= 0.5
    assert found.interval == pytest.approx(stats.t.interval(0.95, 5, means.mean(), stats.sem(means)))
