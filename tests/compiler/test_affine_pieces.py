"""The pieces of a stage give the value of its LP, and its limits say where that is feasible."""

import numpy as np
import pytest
from scipy.optimize import linprog

import drolang
from drolang.compiler.continuous.affine_pieces import sum_of_maxima

MODEL = """
param a[1..5, 1..3]
param b[1..5, 1..2]
param c[1..3]
stage 1 { state x >= -1, <= 1 }
stage 2 {
  scenario w in 1..2
  random d[j in 1..2] = w - j within [-2, 2]
  minmax { wasserstein(d, norm = 2) <= 1 }
  var y[1..3] >= -3, <= 3
  let used[i in 1..5] = sum(a[i, k] * y[k] for k in 1..3) + b[i, 1] * d[1] + b[i, 2] * d[2] * x
  used[i] <= 1 for i in 1..4
  used[5] == x
  minimize sum(c[k] * y[k] for k in 1..3) + d[2]
}
"""


@pytest.mark.parametrize("seed", range(8))
def test_against_the_lp(seed):
    random = np.random.default_rng(seed)
    a, b, c = random.integers(-2, 3, (5, 3)), random.integers(-4, 5, (5, 2)), random.integers(-3, 4, 3)
    model = drolang.parse(MODEL, {"a": a, "b": b, "c": c})
    cost = sum_of_maxima(model.compile(None, None, "hull", units=lambda _: None).linear.stages[1])
    for _ in range(12):
        x, d = random.uniform(-1, 1, 1), random.uniform(-2, 2, 2)
        shift = b @ (d * [1, x[0]])
        found = linprog(c, a[:4], 1 - shift[:4], a[4:], x - shift[4], (-3, 3))
        every = [cost.limits, cost.as_one_maximum(), *cost.separated()]
        limit, whole, *parts = ((own.intercepts(x) + own.slopes(x) @ d).max(initial=-np.inf) for own in every)
        assert found.success == (limit <= 1e-9)
        if found.success:
            assert whole == pytest.approx(sum(parts)) == pytest.approx(found.fun + d[1])
