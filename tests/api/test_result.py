"""Reading a result: by name, as arrays, as JSON and as text."""

import json
from dataclasses import replace

import numpy as np
import pytest

import drolang

MODEL = """
set Towns = {"york", "bath"}
set Links = {(2, 1), (1, 3)}
stage 1 {
  var ship[t in Towns, d in 1..3] >= d + (10 if t == "bath" else 0), <= 20
  var use[(i, j) in Links] >= j / 2
  var spare >= 0.5
  disjunction van[t in Towns] {
    case hired { ship[t, 1] >= 5 }
    case parked { ship[t, 1] <= 4 }
  }
  follower rival {
    var bid >= 0, <= 7
    maximize bid
  }
  minimize sum(ship[t, d] for t in Towns, d in 1..3) + sum(use[l] for l in Links) + spare + rival
}
"""
SEVERAL_OUTCOMES = "stage 1 { scenario w in 1..6; var x >= 10 * w; minimize x }"


@pytest.fixture(scope="module")
def result():
    return drolang.parse(MODEL).solve()


def test_values_by_name(result):
    assert (result["spare"], result["ship"]["bath", 2], result["ship[york,3]"]) == (0.5, 12, 3)
    assert result["van.hired"] == {"york": 0, "bath": 1}
    assert (result["rival"], result["rival.bid"], result.followers) == (7, 7, {"rival": {"bid": 7}})
    assert result.first_stage["van[york].parked"] == 1
    assert result.worst_case is None


def test_an_unknown_name_is_a_key_error_with_a_hint(result):
    with pytest.raises(KeyError, match="did you mean `ship`"):
        result["shipp"]


def test_values_keep_the_order_of_their_sets(result):
    ship = result["ship"]
    assert isinstance(ship, drolang.Values)
    assert (ship.name, len(ship), next(iter(ship))) == ("ship", 6, ("york", 1))
    np.testing.assert_array_equal(ship.to_numpy(), [[1, 2, 3], [11, 12, 13]])
    np.testing.assert_array_equal(result["use"].to_numpy(), [0.5, 1.5])


def test_values_as_pandas(result):
    series = result["ship"].to_pandas()
    assert (series.name, series.index.nlevels, series["bath", 3]) == ("ship", 2, 13)
    assert result["van.hired"].to_pandas().to_dict() == {"york": 0, "bath": 1}


def test_json_is_the_dict(result):
    assert json.loads(result.to_json()) == result.to_dict()


def test_the_summary_shows_decisions_and_followers(result):
    lines = [line.split() for line in str(result).splitlines()]
    assert lines[:2] == [["status", "optimal"], ["objective", "51.5", "(minimize)"]]
    assert ["ship[bath,1]", "11"] in lines
    assert lines[-2:] == [["follower", "rival"], ["bid", "7"]]


def test_the_summary_shows_a_gap_that_was_allowed(result):
    assert "gap" not in str(result)
    assert "gap        2.5%" in str(replace(result, gap=0.025))


def test_the_summary_of_a_large_family_is_short():
    text = str(drolang.parse("stage 1 { var x[i in 1..100] >= i % 2; minimize sum(x[i] for i in 1..100) }").solve())
    assert "38 more that are not 0" in text
    assert "x[2]" not in text


def test_several_first_outcomes_give_lists():
    result = drolang.parse(SEVERAL_OUTCOMES).solve()
    assert result["x"] == [10, 20, 30, 40, 50, 60]
    assert result.first_stage[1] == {"w": 2, "x": 20}
    assert "first stage, if w = 2" in str(result)
    assert "2 more outcomes" in str(result)


def test_an_infeasible_result_holds_no_decisions():
    result = drolang.parse("stage 1 { var x >= 1; x <= 0 }").solve()
    assert (result.status, result.objective, result.bound, result.gap) == ("infeasible", None, None, None)
    with pytest.raises(drolang.UsageError, match="holds no decisions"):
        result["x"]


@pytest.mark.parametrize("method", ["search", "cuts", "extensive", "reformulation"])
def test_a_model_whose_every_decision_empties_a_set_names_the_block(method):
    text = """stage 1 { state x binary }
    stage 2 {
      scenario w in 1..2
      minmax { P(1) >= 1.1 + x }
      minimize w
    }"""
    result = drolang.parse(text).solve(method=method)
    assert result.status == "infeasible"
    assert [(note.where.line, "stage 2 leave no distribution" in note.message) for note in result.warnings] == [
        (4, True)
    ]
