"""Sweeps, against a newsvendor whose every path can be priced by hand."""

import csv
import json
from inspect import signature

import numpy as np
import pytest
from cli.running import EXAMPLES
from scipy import stats

import drolang
from drolang.api.sweeps.grid import OPTIONS

SHOP = """
param cost = 2
param doubt = 0
param most = 100
param N = 4
param demand[1..N] = [20, 40, 60, 80]
stage 1 {
  state loaves >= 0, <= most
  loaves >= 1
  maximize -cost * loaves
}
stage 2 {
  scenario w in 1..N
  maxmin { total_variation() <= doubt }
  maximize 5 * min(loaves, demand[w])
}
"""
DRAWN = SHOP.replace("= [20, 40, 60, 80]", "~ uniform(20, 80)")
TEST = {"N": 3, "demand": [10, 30, 70]}
TEST_DEMAND = np.array(TEST["demand"])


@pytest.fixture(scope="module")
def shop():
    return drolang.parse(SHOP)


@pytest.fixture(scope="module")
def scored(shop):
    return shop.sweep(doubt=[0, 0.4, 1, 0.41], test_data=TEST, paths=200, quantiles=[0.1, 0.9], alpha=0.9)


def test_rows_are_the_solves_of_each_combination(shop):
    found = shop.sweep({"cost": np.array([1, 3])}, attitude=["robust", "neutral"], doubt=[1], method="extensive")
    assert [tuple(row.values.values()) for row in found] == [
        (cost, attitude, 1) for cost in (1, 3) for attitude in ("robust", "neutral")
    ]
    assert [row.result.objective for row in found] == pytest.approx([85, 170, 40, 55])
    assert found.best is None
    assert "loaves=80" in str(found)


def test_scores_and_paired_differences_match_the_paths(scored):
    met = [TEST_DEMAND[[r["w"] - 1 for r in row.simulation.rows() if r["stage"] == 2]] for row in scored]
    assert all(np.array_equal(demand, TEST_DEMAND) for demand in met)
    profits = [5 * np.minimum(loaves, met[0]) - 2 * loaves for loaves in (60, 40, 20, 40)]
    assert scored.best is scored[int(np.argmax(np.mean(profits, axis=1)))] is scored[1]
    for row, profit, record in zip(scored, profits, scored.to_dict()["rows"]):
        test = record["test"]
        assert (test["mean"], test["cvar"]) == pytest.approx((profit.mean(), profit.min()))
        assert list(test["quantiles"].values()) == pytest.approx(np.quantile(profit, [0.1, 0.9]))
        if row.result["loaves"] == 40:
            assert test["difference"] == {"mean": 0, "interval": [0, 0]}
        else:
            paired = stats.ttest_rel(profit, profits[1]).confidence_interval()
            assert test["difference"]["interval"] == pytest.approx(list(paired))
    assert scored.notes == []


def test_the_tables_agree(scored, tmp_path):
    scored.to_csv(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    frame = scored.to_pandas()
    assert list(rows[0]) == list(frame.columns)
    assert [float(row["mean"]) for row in rows] == list(frame["mean"]) == [row.simulation.mean for row in scored]
    assert [row["best"] for row in rows] == ["0", "1", "0", "0"]
    assert list(frame["first_stage.loaves"]) == [60, 40, 20, 40]
    assert json.loads(scored.to_json()) == scored.to_dict()


def test_rows_on_different_tests_are_not_compared(shop):
    found = shop.sweep(cost=[1, 2], doubt=[0, 1], test_data=TEST, paths=50)
    assert [row.group for row in found] == [1, 1, 2, 2]
    assert (found.best, sum(row.is_best for row in found)) == (None, 2)
    assert "the test changes with `cost`," in found.notes[-1]
    assert shop.sweep(cost=[1, 2], test_data=TEST, test_settings={"cost": "2"}, paths=5).groups == 1


def test_swept_training_data_meets_one_test(shop):
    samples = {"low": np.array([10, 10, 20, 20]), "=high": [90, 90, 99, 99]}
    found = shop.sweep(demand=samples, test_data=TEST, paths=50)
    assert found.best.values == {"demand": "low"}
    assert [row.result["loaves"] for row in found] == [20, 99]
    by_seed = drolang.parse(DRAWN).sweep(seed=[1, 2], resample=True, paths=4)
    assert by_seed.groups == 1
    assert by_seed[0].result["loaves"] != by_seed[1].result["loaves"]


def test_a_test_that_is_not_out_of_sample_says_so(shop):
    assert "in sample" in shop.sweep(cost=[1], test_settings={"doubt": "0.5"}, paths=2).notes[0]
    assert "--resample" in drolang.parse(DRAWN).sweep(cost=[1], test_settings={"N": "9"}, paths=2).notes[0]


def test_a_policy_that_fails_on_some_paths_is_not_best():
    strict = drolang.parse(SHOP.replace("  maximize 5 * min(loaves, demand[w])", "  loaves >= demand[w]"))
    found = strict.sweep(demand=[[10] * 4, [70] * 4], test_data=TEST, paths=30)
    assert found[0].simulation.mean > found[1].simulation.mean
    assert found.best is found[1]


def test_a_failure_or_an_infeasible_row_leaves_the_others(shop):
    found = shop.sweep(doubt=[-1, 0], most=[0, 100], test_data=TEST, paths=3)
    assert [row.status for row in found] == ["error", "error", "infeasible", "optimal"]
    assert "cannot be negative" in found.to_dict()["rows"][0]["error"]
    assert found[3].simulation.paths == 3


def test_what_ran_out_of_time_is_not_ranked(shop, tmp_path):
    found = shop.sweep(time_limit=[0, None, 50], test_data=TEST, test_time_limit=0)
    assert [row.simulation and row.simulation.status for row in found] == [None, "limit", "limit"]
    assert found.best is None
    assert "not tested" in found.notes[0]
    found.report(tmp_path / "a.html")
    assert "ran out of time" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_an_interrupt_keeps_the_rows_so_far(shop):
    def press(progress):
        if progress.row == 2:
            raise KeyboardInterrupt

    for progress in (press, lambda now: now.row == 2):
        found = shop.sweep(doubt=[0, 0.5, 1], progress=progress)
        assert (found.status, [row.status for row in found]) == ("interrupted", ["optimal", "skipped", "skipped"])


def test_each_row_saves_and_resumes_its_own_policy(shop, tmp_path):
    first = shop.sweep(doubt=[0, 1], method="cuts", save=tmp_path / "a.policy")
    assert [drolang.load_policy(tmp_path / f"a-{k}.policy").objective for k in (1, 2)] == pytest.approx([105, 60])
    again = shop.sweep(doubt=[0, 1, 0.2], method="cuts", resume=tmp_path / "a.policy")
    assert [row.status for row in again] == ["optimal"] * 3
    assert again[0].result.iterations >= first[0].result.iterations


def test_the_models_names_hide_options_and_columns():
    model = drolang.parse("param gap = 1\nstage 1 { var x >= gap\n minimize x }")
    frame = model.sweep({"gap": [2, 3], "solve.gap": [0.1]}).to_pandas()
    assert (list(frame["gap"]), list(frame["objective"]), list(frame["gap_"])) == ([2, 3], [2, 3], [0, 0])


def test_uncertainty_sets_are_part_of_the_test():
    clinic = drolang.load(EXAMPLES / "clinic.dro", {"weeks": 2})
    assert clinic.sweep(surges=[0.5, 1], method="affine", test_settings={"surges": "2"}, paths=5).groups == 1
    assert clinic.sweep(surges=[0.5, 1], method="affine", test_settings={"usual": "45"}, paths=5).groups == 2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dobt": [1]}, "did you mean `doubt`"),
        ({"doubt": 1}, "needs a list"),
        ({"doubt": []}, "no values"),
        ({}, "nothing to sweep"),
        ({"gap": [0], "solve.gap": [1]}, "swept twice"),
        ({"method": ["auto", "cutz"]}, "did you mean `cuts`"),
        ({"attitude": ["robust", "bold"]}, "must be one of"),
        ({"seed": [1, -1]}, "at least 0"),
        ({"data": ["nowhere"]}, "does not exist"),
        ({"doubt": [0], "solver": "fast"}, "must be one of"),
        ({"doubt": [0], "test_settings": {"costs": "1"}}, "did you mean `cost`"),
        ({"doubt": [0], "test_data": {"demand": [1]}}, "on the test data"),
        ({"doubt": [0], "resample": True}, "nothing to redraw"),
        ({"doubt": [0], "alpha": [0.5, 0.9]}, "in a mapping"),
        ({"doubt": [0], "quantiles": [95]}, "from 0 to 1"),
        ({"doubt": [0], "resume": "nowhere.policy"}, "no policy to resume"),
    ],
)
def test_wrong_calls_are_refused_before_any_solve(shop, keywords, message):
    started = []
    with pytest.raises(drolang.DroError, match=message):
        shop.sweep(**keywords, progress=started.append)
    assert not started


def test_a_sweep_takes_the_keywords_of_solve_with_their_defaults():
    keywords = {name: own.default for name, own in signature(drolang.Model.solve).parameters.items()}
    assert set(keywords) == {*OPTIONS, "self", "progress", "save", "resume", "fix", "start", "solver_options"}
    model = drolang.parse("stage 1 { }")
    assert model.options(**{name: keywords[name] for name in OPTIONS if name != "attitude"}) == model.options()


def test_a_sweep_holds_the_fixed_decisions_in_every_row():
    text = "param price = 1\nstage 1 {\n var x >= 0, <= 9\n minimize price * x\n}"
    rows = drolang.parse(text).sweep(price=[2, 5], fix={"x": 3})
    assert [row.result.objective for row in rows] == pytest.approx([6, 15])
