"""Decisions that are taken before their stage's outcome is seen."""

import functools
import itertools

import numpy as np
import pytest

import drolang
from drolang.dsl.errors import DroError

STORE = """
param T; param move[0..1, 0..1]; param need[1..T, 0..1]; param price[1..T]; param radius
stage t in 1..T {{
  {kind} buy integer, >= 0, <= 2, ahead
  if t == 1 {{ scenario m in 0..1 }} else {{ scenario m in 0..1 prob move[prev(m), m] }}
  {block}
  state stock integer, >= 0, <= 2, initial 1
  var rush integer, >= 0, <= 3
  room: buy + prev(stock) <= 3
  stock <= prev(stock) + buy + rush - need[t, m]
  minimize price[t] * buy + 7 * rush + 0.3 * stock {extra}
}}"""
BLOCKS = {
    "neutral": "",
    "robust": "minmax { total_variation() <= radius }",
    "receptive": "minmin { total_variation() <= radius }",
    "dependent": "minmax { total_variation() <= radius * buy }",
}
BAKERY = """stage t in 1..2 {{
  var bake >= 0, <= 50 * {unit}, ahead
  scenario demand in {{20, 30, 40}}
  state left >= 0, initial 0
  var sell >= 0, <= demand * {unit}
  left == prev(left) + bake - sell
  maximize {money} * (5 * sell - 2 * bake - 2.5 * left) / {unit}
}}"""


def by_recursion(data, block, changes_cost):
    @functools.cache
    def value(t, stock, bought, m):
        if t == data["T"]:
            return 0.0
        totals = []
        for buy in range(min(2, 3 - stock) + 1):
            costs = [
                min(
                    7 * rush + 0.3 * left + value(t + 1, left, buy, w)
                    for left, rush in itertools.product(range(3), range(4))
                    if left <= stock + buy + rush - data["need"][t][w]
                )
                for w in (0, 1)
            ]
            chance = data["move"][m][1] if t else 0.5
            shift = {"neutral": 0, "dependent": buy}.get(block, 1) * data["radius"] / 2
            means = [costs[0] + np.clip(p, 0, 1) * (costs[1] - costs[0]) for p in (chance - shift, chance + shift)]
            own = data["price"][t] * buy + changes_cost * abs(buy - bought)
            totals.append(own + (min if block == "receptive" else max)(means))
        return min(totals)

    return value(0, 1, 0, 0)


@pytest.mark.parametrize("seed", range(16))
def test_random_models_agree_with_a_recursion(seed):
    random, block, is_state = np.random.default_rng(seed), list(BLOCKS)[seed % 4], seed // 4 % 2
    stages, stay = int(random.integers(2, 4)), random.integers(1, 10, 2) / 10
    data = {
        "T": stages,
        "move": [[p, 1 - p] for p in stay.tolist()],
        "need": random.integers(0, 4, (stages, 2)).tolist(),
        "price": random.integers(1, 6, stages).tolist(),
        "radius": float(random.integers(1, 5) / 10),
    }
    extra = "+ abs(buy - prev(buy))" if is_state else ""
    model = drolang.parse(STORE.format(kind="state" if is_state else "var", block=BLOCKS[block], extra=extra), data)
    expected = by_recursion(data, block, is_state)
    for method in ("auto", "extensive" if seed < 8 else "cuts"):
        result = model.solve(method=method)
        assert result.bound <= expected + 1e-6
        assert result.objective == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["extensive", "cuts"])
@pytest.mark.parametrize(("unit", "money"), [(1, 1), (1e-3, 1e6)])
def test_a_policy_shows_them_in_their_own_stage(method, unit, money, tmp_path):
    result = drolang.parse(BAKERY.format(unit=unit, money=money)).solve(method=method, save=tmp_path / "saved")
    # Stage 2 tops up to 20 and earns 60, plus 2 for each loaf left. Stage 1 bakes 30: 400 / 3 - 60 - 0.5 * 10 / 3.
    second = max(np.mean([5 * min(x, d) - 2.5 * max(x - d, 0) for d in (20, 30, 40)]) - 2 * x for x in (20, 30, 40))
    assert result.objective == pytest.approx(money * (400 / 3 - 60 - 5 / 3 + second))
    assert result.first_stage == pytest.approx({"bake": 30 * unit})
    policy = drolang.load_policy(tmp_path / "saved")
    assert policy.stages == 2
    assert policy.decide_ahead() == pytest.approx(result.first_stage)
    first = policy.decide(1, data={"demand": 20})
    assert first.to_dict() == pytest.approx({"bake": 30 * unit, "left": 10 * unit, "sell": 20 * unit})
    for state in (first.state, {"left": 10 * unit}):
        assert policy.decide_ahead(2, state) == pytest.approx({"bake": 20 * unit})
        assert policy.decide(2, state, {"demand": 40})["sell"] == pytest.approx(30 * unit)
    rows = list(policy.simulate(history=[{1: {"demand": 20}, 2: {"demand": 40}}]).rows())
    assert [(row["stage"], row["bake"] / unit) for row in rows] == [(1, pytest.approx(30)), (2, pytest.approx(20))]
    assert not any("next" in name for name in rows[0])


@pytest.mark.parametrize("method", ["affine", "ccg"])
def test_an_uncertainty_set_is_met_before_it_is_seen(method):
    text = """stage t in 1..2 {
      var order >= 0, <= 20, ahead
      random d within [2, 8]
      state stock >= 0, initial 0
      stock == prev(stock) + order - d
      minimize order + 0.1 * stock
    }"""
    result = drolang.parse(text).solve(method=method)
    assert result.objective == pytest.approx(16.6)
    assert result.first_stage == pytest.approx({"order": 8})
    first = result.policy.decide(1, data={"d": 5})
    assert result.policy.decide(2, first.state, {"d": 8}, history={1: {"d": 5}})["order"] >= 5 - 1e-6
    assert result.policy.simulate(5).mean <= 16.6 + 1e-6


@pytest.mark.parametrize("bound", ["d", "twice", "r"])
def test_a_random_bound_is_refused(bound):
    text = f"stage 1 {{ scenario d in 1..2; let twice = 2 * d; random r = d; var y <= {bound}, ahead; maximize y }}"
    with pytest.raises(DroError, match="cannot be random"):
        drolang.parse(text).solve()


def test_the_word_is_still_a_name():
    text = "param ahead = 3\nstage 1 { var y >= ahead, <= 2 * ahead, ahead\n var z >= ahead\n minimize y + z }"
    assert drolang.parse(text).solve().objective == pytest.approx(6)
    assert drolang.parse("stage 1 { var ahead >= 1, ahead; minimize ahead }").solve()["ahead"] == 1


def test_check_points_to_it_above_a_scenario_line():
    text = "stage 1 {{ var y >= 0{}; scenario d in 1..2; y >= d; minimize y }}"
    (note,) = drolang.parse(text.format("")).check()
    assert note.severity == "note"
    assert "`ahead`" in note.hint
    assert not drolang.parse(text.format(", ahead")).check()


COMMIT = "stage 1 {{ var x >= 0, <= 10, ahead; scenario d in {{2, 8}}; var y >= 0; met: x + y >= d; minimize {} }}"


@pytest.mark.parametrize(("kind", "method"), [("", "cuts"), ("integer, ", "dp")])
def test_each_lap_of_a_cycle_decides_ahead(kind, method):
    text = COMMIT.format("x + 3 * y; discount 0.5").replace("var x ", f"var x {kind}") + "\nrepeat from 1"
    result = drolang.parse(text).solve(method=method)
    assert result.objective == pytest.approx(8 / (1 - 0.5), rel=1e-4)
    assert result["x"] == pytest.approx(8, abs=1e-3)


def test_what_if_and_prices_see_stage_1():
    model = drolang.parse(COMMIT.format("x + 3 * y"))
    held = model.solve(fix={"x": 5})
    assert held.objective == pytest.approx(5 + 3 * 3 / 2)
    assert [held.policy.decide(1, data={"d": d}).duals["met"] for d in (2, 8)] == pytest.approx([0, 3])
    assert (model.compare().evpi, model.compare().vss) == pytest.approx((8 - 5, 9.5 - 8))


def test_a_diagnosis_uses_the_written_stages_and_names():
    for side in ("d", "5"):
        text = f"stage 1 {{ var x >= 0, <= 3, ahead; scenario d in {{2, 8}}; x >= {side}; minimize x }}"
        diagnosis = drolang.parse(text).solve().diagnosis
        assert (diagnosis.stage, [line.stages for line in diagnosis.lines]) == (1, [[1], [1]])
        assert "next" not in str(diagnosis)


def test_it_may_be_the_only_attribute_but_not_a_followers():
    text = "stage 1 { var x, ahead; scenario d in {2, 8}; x >= d; minimize x }"
    assert drolang.parse(text).solve().objective == pytest.approx(8)
    with pytest.raises(DroError, match="follower's variable"):
        drolang.parse("stage 1 { follower f { var x >= 0, ahead; minimize x }; minimize f }")


def test_tables_hold_them_in_their_own_stage():
    text = BAKERY.format(unit=1e-3, money=1).replace("  maximize", "  let spare = bake - sell\n  maximize")
    result = drolang.parse(text).solve()
    table = result.table("bake")
    assert table["stage"].tolist() == [1] * 3 + [2] * 9
    assert table["value"].tolist()[:6] == pytest.approx([0.03] * 3 + [0.02] * 3)
    assert result.table("spare")["value"].tolist()[:3] == pytest.approx([0.01, 0, 0])
    assert result.policy.simulate(2).table("bake")["stage"].tolist() == [1, 2, 1, 2]


def test_an_uncertainty_set_cannot_depend_on_one():
    text = "stage 1 { var x binary, ahead; random d within [0, 3]; minmax { d <= 2 * x }; minimize d }"
    with pytest.raises(DroError, match="depends on `x`"):
        drolang.parse(text).solve()
