"""Every kind of value function, read at a state, against a closed form."""

import numpy as np
import pytest

import drolang
from drolang.solvers import Solvers

NEWSVENDOR = """
stage 1 {{ state stock {kind}>= 0, <= 8; minimize stock }}
stage 2 {{ scenario need in {{2, 4, 6}}; minimize 2.4 * max(need - stock, 0) }}"""


@pytest.mark.parametrize(
    ("method", "kind"), [("extensive", ""), ("cuts", ""), ("multicut", "integer, "), ("search", "integer, ")]
)
def test_it_is_exact_at_the_optimum_and_on_its_side_elsewhere(method, kind):
    function = drolang.parse(NEWSVENDOR.format(kind=kind)).solve(method=method).policy._policy.future[1]
    values = np.array([function.at(0, np.array([stock]), Solvers("highs")) for stock in np.arange(9.0)])
    true = 2.4 * np.maximum(np.array([[2], [4], [6]]) - np.arange(9), 0).mean(0)
    assert values[4] == pytest.approx(true[4]) and (values <= true + 1e-9).all()
    assert function.side == "below" or values == pytest.approx(true)
