"""SDDP on random endless models, against value iteration on the whole numbers, where their optimum lies."""

import numpy as np
import pytest

import drolang

STORE = """
param price[1..2, 1..2] = {price}
param need[1..2] = {need}
param move[1..2, 1..2] = {move}
stage 1 {{ scenario w in {{1}}; state stock >= 0, <= 4, initial 0; stock == 2; minimize 0 * stock }}
stage t in 2..3 {{
  scenario w in 1..2 prob move[prev(w), w]
  {nature}
  state stock >= 0, <= 4
  var bought >= 0, <= 3
  stock == prev(stock) + bought - need[w]
  minimize 5 + price[t - 1, w] * bought + stock
  discount {discount}
}}
repeat from {seam}
"""


def by_value_iteration(price, need, move, radius, discount, seam):
    values = np.zeros((2, 2, 5))  # by stage, node and stock
    bought = np.arange(5) - np.arange(5)[:, None] + need[:, None, None]  # by outcome, stock before and after
    for _ in range(700):
        for t in (1, 0):
            later = discount * values[seam - 2 if t else 1][:, None, :]
            totals = 5 + price[t][:, None, None] * bought + np.arange(5) + later
            costs = np.where((bought >= 0) & (bought <= 3), totals, np.inf).min(2)
            ends = [np.clip(move[:, :1] + shift, 0, 1) for shift in (-radius / 2, radius / 2)]
            values[t] = np.max([first * costs[0] + (1 - first) * costs[1] for first in ends], 0)
    return values[0, 0, 2]


@pytest.mark.parametrize("seed", range(8))
def test_both_bounds_meet_at_the_endless_value(seed):
    random = np.random.default_rng(seed)
    price, need, first = random.integers(1, 9, (2, 2)), random.integers(0, 4, 2), random.integers(1, 9, 2) / 10
    move, radius, discount, seam = (
        np.column_stack([first, 1 - first]),
        0.3 * (seed % 2),
        (0.7, 0.95)[seed // 4],
        2 + seed // 2 % 2,
    )
    nature = f"minmax {{ total_variation() <= {radius} }}" if radius else ""
    text = STORE.format(
        price=price.tolist(), need=need.tolist(), move=move.tolist(), nature=nature, discount=discount, seam=seam
    )
    true, model = by_value_iteration(price, need, move, radius, discount, seam), drolang.parse(text)
    early, result = (
        model.solve(method="cuts", iterations=1, kernel="off" if seed < 2 else "on"),
        model.solve(kernel="on"),
    )
    assert early.bound - 1e-7 <= true <= early.objective + 1e-7
    assert (result.status, result.objective) == ("optimal", pytest.approx(true, rel=2e-6))


def test_an_unbounded_state_is_priced_round_the_cycle():
    model = drolang.parse("""
    stage 1 {
      scenario shock in {0.5, 3}
      state debt >= 0, initial 1
      debt == 0.5 * shock * prev(debt) + 1
      minimize debt
      discount 0.9
    }
    repeat from 1""")
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(80 - 7 * 0.875 / (1 - 0.9 * 0.875), rel=2e-6))
