"""The vertex enumerator against closed forms."""

from math import comb

import numpy as np
import pytest

from drolang.compiler.robust.form import Polytope
from drolang.compiler.robust.polytopes import vertices, vertices_by_parts


@pytest.mark.parametrize("unit", [1.0, 1e-8])
@pytest.mark.parametrize("listed", [vertices, vertices_by_parts])
def test_a_fractional_budget_beside_a_free_value(listed, unit):
    """Up to two of five values are at their top; with two, a third may be halfway. The sixth is at either end."""
    polytope = Polytope(np.zeros(6), np.full(6, unit), np.array([[1.0] * 5 + [0.0]]), np.array([2.5 * unit]))
    count = 2 * (1 + 5 + comb(5, 2) * 4)
    found = listed(polytope, 1000) / unit
    assert len(found) == len(np.unique(found.round(9), axis=0)) == count
    assert set(found.round(12).ravel()) == {0, 0.5, 1} and found[:, :5].sum(1).max() == pytest.approx(2.5)
    assert listed(polytope, count - 1) is None
