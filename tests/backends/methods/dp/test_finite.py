"""`dp` on finite horizons. The random models of `test_random_models.py` hold it to brute force too."""

import pytest

import drolang
from drolang.backends.methods.search.pricing import Pricer

STORE = """
param weeks = 8
param suppliers = 1
stage t in 1..weeks {
  scenario need in {1, 2}
  state stock integer, >= 0, <= 3, initial 0
  var bought[1..suppliers] >= 0, <= 2
  stock == prev(stock) + sum(bought[s] for s in 1..suppliers) - need
  minimize (1 + t % 3) * sum(s * bought[s] for s in 1..suppliers) + 0.1 * stock
}
"""


def test_auto_takes_it_for_many_stages_that_need_no_solver():
    result = (model := drolang.parse(STORE)).solve()
    assert (result.method, result.objective) == ("dp", pytest.approx(model.solve(method="search").objective))


def test_equal_programs_are_solved_once(monkeypatch):
    """The purchases range from -2 to 5 units, and the prices of all weeks are in proportion."""
    solves, relaxed = [], Pricer.relaxed
    model = drolang.parse(STORE, {"suppliers": 3})
    expected = model.solve(method="search").objective
    monkeypatch.setattr(Pricer, "relaxed", lambda *arguments: solves.append(1) or relaxed(*arguments))
    assert model.solve(method="dp").objective == pytest.approx(expected)
    assert 0 < len(solves) <= 30


def test_too_many_states_are_refused():
    with pytest.raises(drolang.UsageError, match="too many to list"):
        drolang.parse(STORE.replace("<= 3", "<= 100000").replace("<= 2", "<= 100000")).solve(method="dp")
