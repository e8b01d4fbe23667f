"""Each bound and policy of the decompositions is held to the extensive form, on random two-stage models."""

import numpy as np
import pytest

import drolang
from drolang.backends.methods.extensive.neighbourhood import improved
from drolang.solvers import Solution, Solvers, Status
from drolang.solvers.program import Program, Rows

SHOPS = """
param fee[1..2]
param gain[1..2, 1..3]
param need[1..3, 1..3]
stage 1 {{
  var open[1..2] binary
  state room[1..2] {room}>= 0, <= {top} * {unit}
  room[i] <= {top} * {unit} * open[i] for i in 1..2
  {sense} {money} * sum(fee[i] * open[i] + 2 * room[i] / {unit} for i in 1..2)
}}
stage 2 {{
  scenario w in 1..3
  {nature}
  var serve[1..2, 1..3] {serve}
  sum(serve[i, j] for i in 1..2) <= 1 for j in 1..3
  sum(need[w, j] * {unit} * serve[i, j] for j in 1..3) <= {size} * prev(room[i]) for i in 1..2
  {duty}
  {sense} -1 * {money} * sum(gain[i, j] * serve[i, j] for i in 1..2, j in 1..3)
}}
"""
PLAIN = {"room": "", "top": 3, "size": 1, "unit": 1, "money": 1, "sense": "minimize", "nature": "", "duty": ""}
ROBUST = {"nature": "minmax { total_variation() <= 0.2 }"}
DUTY = {"duty": "sum(serve[i, j] for i in 1..2, j in 1..3) >= 2"}
PROFIT = {"sense": "maximize", "money": "(-1e6)"}
WHOLE, BINARY, SHARES = {"room": "integer, "}, {"room": "integer, ", "top": 1, "size": 3}, {"serve": ">= 0, <= 1"}
KINDS = [
    *(("lshaped", kind | more) for kind in (WHOLE, BINARY, SHARES) for more in ({}, ROBUST, DUTY, PROFIT)),
    ("lshaped", SHARES | PROFIT | {"unit": 1e-3}),
    *(("dual", kind) for kind in ({}, WHOLE, DUTY, PROFIT | {"unit": 1e-3})),
]


def shops(seed, kind):
    rng = np.random.default_rng(seed)
    data = {"fee": rng.integers(1, 5, 2), "gain": rng.integers(2, 12, (2, 3)), "need": rng.integers(2, 11, (3, 3)) / 4}
    return drolang.parse(SHOPS.format(**PLAIN | {"serve": "binary"} | kind), data)


@pytest.mark.parametrize(("method", "kind"), KINDS)
def test_every_bound_holds_and_the_last_is_the_optimum(method, kind):
    model, steps = shops(1, kind), []
    optimum = model.solve(method="extensive", solver="highs").objective
    result = model.solve(method=method, progress=steps.append)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=1e-6))
    sign, noise = -1 if "sense" in kind else 1, 1e-6 * max(1, abs(optimum))
    assert all(sign * (step.bound - optimum) <= noise for step in steps if step.bound is not None)
    assert all(sign * (optimum - step.objective) <= noise for step in steps if step.objective is not None)


@pytest.mark.parametrize(("method", "kind"), [("lshaped", WHOLE), ("lshaped", SHARES), ("dual", {})])
def test_a_duty_that_no_room_allows_is_infeasible(method, kind):
    assert shops(0, kind | DUTY | {"size": 0.01}).solve(method=method).status == "infeasible"


def test_local_search_walks_the_state_to_the_optimum_and_keeps_the_bound():
    """Minimise x - 2 n with n <= x and n whole, from 0. The optimum has both at 20."""
    rows = Rows.from_dense(np.array([[-1.0, 1.0]]), np.arange(2), np.array([-np.inf]), np.zeros(1))
    program = Program(np.array([1.0, -2.0]), np.zeros(2), np.array([20.5, 30.0]), np.array([False, True]), rows)
    start = Solution(Status.LIMIT, 0.0, -99.0, np.zeros(2))
    found = improved(program, np.array([0]), np.array([20.5]), start, Solvers("highs"), 60.0)
    assert (found.status, found.objective, found.bound) == (Status.LIMIT, pytest.approx(-20), -99)


DEPOTS = """
param need[1..40]
stage 1 {
  var open[1..32] binary
  state room >= 0, <= 600
  room <= sum(i * open[i] for i in 1..32)
  minimize sum((9 + i) * open[i] for i in 1..32)
}
stage 2 {
  scenario w in 1..40
  var short >= 0
  short >= need[w] - prev(room)
  minimize 5 * short
}
"""


def test_grouped_outcomes_give_the_optimum_of_a_count_by_hand(tmp_path):
    need = np.random.default_rng(0).lognormal(3, 0.6, 40)
    sizes = np.cumsum(np.arange(32, 0, -1))
    costs = [
        room + 9 * (np.searchsorted(sizes, room) + 1) + 5 * np.maximum(need - room, 0).mean() for room in range(1, 99)
    ]
    result = drolang.parse(DEPOTS, {"need": need}).solve(method="lshaped", save=tmp_path / "policy.zip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs)))
    assert drolang.load_policy(tmp_path / "policy.zip").objective == result.objective
