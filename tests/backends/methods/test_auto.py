"""`auto` hands over from a method that can do no more, and keeps what that one has proven."""

from dataclasses import replace

import pytest

import drolang
from drolang.backends.methods import auto
from drolang.backends.methods.registry import METHODS
from drolang.dsl.errors import SolverError

STORE = """
stage t in 1..3 {
  scenario w in 1..2 if t > 1 or w == 1
  state stock >= 0, <= 9, initial 0
  var bought >= 0
  stock == prev(stock) + bought - w
  minimize t * bought
}
"""
SWITCH = """
stage 1 {
  state stock >= 0, <= 9
  minimize stock
}
stage 2 {
  random need within [0, 4]
  minmax { need <= 3 }
  var rush binary
  prev(stock) + 9 * rush >= need
  minimize 5 * rush
}
"""


def test_stalled_cuts_hand_over_to_the_whole_tree(monkeypatch):
    monkeypatch.setattr(auto, "_preferences", lambda *_: [auto.Plan("cuts", "")])
    monkeypatch.setitem(METHODS, "cuts", replace(METHODS["cuts"], run=lambda _, own: own.incumbent.offer_bound(-1)))
    result = drolang.parse(STORE).solve()
    assert (result.status, result.method) == ("optimal", "extensive")
    assert result.objective == pytest.approx(drolang.parse(STORE).solve(method="multicut").objective)


@pytest.mark.parametrize("time_limit", [None, 60])
def test_adaptability_survives_a_solver_error(monkeypatch, time_limit):
    def fail(graph, context):
        raise SolverError("the solver failed")

    monkeypatch.setitem(METHODS, "ccg", replace(METHODS["ccg"], run=fail))
    assert drolang.parse(SWITCH).solve(adaptability=2, time_limit=time_limit).objective == pytest.approx(3)
