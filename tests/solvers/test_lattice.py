"""Equations with no whole solution are found, and no others."""

import numpy as np
import pytest

from drolang.solvers.lattice import has_no_integer_solution
from drolang.solvers.program import Program, Rows


def program(matrix, sides, continuous=(), fixed=None):
    matrix, sides = np.array(matrix, float), np.array(sides, float)
    width = matrix.shape[1]
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    for column, value in (fixed or {}).items():
        lower[column] = upper[column] = value
    rows = Rows.from_dense(matrix, np.arange(width), sides, sides)
    return Program(np.zeros(width), lower, upper, ~np.isin(np.arange(width), continuous), rows)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 2**-40, 1e7])
@pytest.mark.parametrize(("total", "proven"), [(27, True), (28, False), (28 + 1e-8, False), (28.5, True)])
def test_a_total_of_sixes_and_tens_is_even(unit, total, proven):
    assert has_no_integer_solution(program(unit * np.array([[1, -6, 0], [1, 0, 10]]), [0, unit * total])) == proven


def test_a_continuous_column_counts_only_if_it_is_fixed():
    assert not has_no_integer_solution(program([[2, 2]], [1], continuous=[1]))
    assert not has_no_integer_solution(program([[2, 2]], [1], continuous=[1], fixed={1: 0.5}))
    assert has_no_integer_solution(program([[2, 2]], [1], continuous=[1], fixed={1: 0.25}))


def test_random_systems_agree_with_how_they_were_made():
    """A diagonal system stays solvable, or not, under whole row and column operations."""
    random = np.random.default_rng(0)
    for _ in range(300):
        diagonal, sides = random.integers(1, 4, 3), random.integers(-6, 7, 3)
        matrix, solvable = np.eye(3, 5) * diagonal[:, None], not (sides % diagonal).any()
        for _ in range(6):
            (i, k), (j, m), times = random.permutation(3)[:2], random.permutation(5)[:2], random.integers(-2, 3)
            matrix[i], sides[i] = matrix[i] + times * matrix[k], sides[i] + times * sides[k]
            matrix[:, j] += random.integers(-2, 3) * matrix[:, m]
        assert has_no_integer_solution(program(matrix / 10, sides / 10)) != solvable
