"""Making models, giving them data, and solving them from Python."""

import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES, NEWSVENDOR

import drolang

SHOPPING = """
set Goods = {"tea", "jam"}
param price[Goods] = [1, 1]
param count = 1
stage 1 {
  var buy[Goods] >= 0
  sum(buy[g] for g in Goods) >= count
  minimize sum(price[g] * buy[g] for g in Goods)
}
"""


@pytest.mark.parametrize(
    "price",
    [
        [5, 3],
        np.array([5, 3]),
        {"jam": 3, "tea": 5},
        pd.Series({"jam": 3, "tea": 5}),
        pd.DataFrame({"good": ["jam", "tea"], "price": [3, 5]}),
    ],
    ids=lambda price: type(price).__name__,
)
def test_data_from_python_objects(price):
    assert drolang.parse(SHOPPING, data={"price": price}).solve()["buy"] == {"tea": 0, "jam": 1}


def test_with_data_leaves_the_first_model_alone():
    model = drolang.parse(SHOPPING, data={"price": [5, 3]})
    assert model.solve().objective == 3
    assert model.with_data(count=2).solve().objective == 6
    assert model.with_data({"count": 2}).with_data(price=[4, 9]).solve().objective == 8
    assert model.solve().objective == 3


def test_with_data_replaces_a_setting():
    model = drolang.parse(SHOPPING, settings={"count": "2 + 3"})
    assert (model.solve().objective, model.with_data(count=2).solve().objective) == (5, 2)


def test_a_data_statement_starts_at_the_models_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert drolang.load(EXAMPLES / "checkpoints.dro").check() == []


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: drolang.parse("stage 1 { minimize y }"), drolang.ModelError),
        (lambda: drolang.parse(NEWSVENDOR), drolang.UsageError),
        (lambda: drolang.load(EXAMPLES / "nothing.dro"), drolang.DataError),
        (lambda: drolang.parse(SHOPPING, data=3), drolang.UsageError),
        (lambda: drolang.parse(SHOPPING).with_data(cuont=2).solve(), drolang.DataError),
        (lambda: drolang.parse(SHOPPING).with_data(price=[1, 2, 3]).solve(), drolang.DataError),
        (lambda: drolang.parse(SHOPPING).solve(gap=-1), drolang.UsageError),
        (lambda: drolang.parse(SHOPPING).solve(method="simplex"), drolang.UsageError),
    ],
)
def test_errors_share_one_base(call, kind):
    with pytest.raises(kind) as caught:
        call()
    assert isinstance(caught.value, drolang.DroError)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("method", ["extensive", "cuts", "search"])
def test_the_library_prints_nothing(capfd, method, solver):
    assert drolang.load(NEWSVENDOR).solve(method=method, solver=solver).objective == pytest.approx(170)
    assert capfd.readouterr() == ("", "")


def test_progress_reports_proven_bounds_in_the_models_direction():
    seen = []
    result = drolang.load(NEWSVENDOR).solve(method="cuts", progress=seen.append)
    bounds = [each.bound for each in seen if each.bound is not None]
    assert all(isinstance(each, drolang.Progress) and each.method == "cuts" for each in seen)
    assert bounds == sorted(bounds, reverse=True)
    assert (bounds[-1], seen[-1].iterations) == (pytest.approx(170), result.iterations)
    assert all(each.objective is None or each.objective <= 170 + 1e-6 for each in seen)
    assert result.history[-1].bound == result.bound


def test_progress_stops_the_solve_by_returning_true():
    result = drolang.load(EXAMPLES / "irrigation.dro").solve(progress=lambda now: now.iterations >= 3)
    assert (result.status, result.iterations) == ("interrupted", 3)
    assert result.bound is not None


def test_every_public_name_exists():
    assert all(getattr(drolang, name).__doc__ for name in drolang.__all__)
