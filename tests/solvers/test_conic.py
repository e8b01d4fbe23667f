"""Programs with squares and norms, against closed forms and enumeration."""

from itertools import product

import numpy as np
import pytest

from drolang.compiler.ir.names import Block
from drolang.compiler.ir.norms import add_norms, add_squares
from drolang.compiler.ir.system import Builder, Constraints
from drolang.solvers import Status, open_solver

pytestmark = [pytest.mark.parametrize("name", ["cbc", "highs"]), pytest.mark.parametrize("repeated", [False, True])]


def dense(matrix, x):
    rows, columns = np.nonzero(matrix)
    return [(rows, x[columns], matrix[rows, columns])]


def solved(builder, name, repeated):
    return open_solver(name, builder.build().program(0), repeated=repeated).solve(values=np.arange(builder.width))


@pytest.mark.parametrize("size", [2, 12])
def test_a_linear_cost_over_a_ball(name, repeated, size):
    cost, centre = np.random.default_rng(size).normal(size=(2, size))
    builder = Builder(1)
    x = builder.add_columns(Block("x", size))
    norm = add_norms(builder, Block("norm", 1), np.zeros(size, int), dense(np.eye(size), x), -centre)
    builder.add_rows(Constraints.from_bounds("radius", norm, 0.0, 3.0))
    builder.add_cost(x, cost)
    found, value = solved(builder, name, repeated), cost @ centre - 3 * np.linalg.norm(cost)
    assert found.bound <= value + 1e-10
    assert (found.bound, found.objective) == pytest.approx((value, value), abs=2e-7)
    assert np.linalg.norm(found.values[x] - centre) <= 3 + 1e-7


@pytest.mark.parametrize("integer", [False, True])
def test_least_squares(name, repeated, integer):
    random = np.random.default_rng(1)
    matrix, target, builder = random.normal(size=(6, 3)), 3 * random.normal(size=6), Builder(1)
    x = builder.add_columns(Block("x", 3), *((-3.0, 3.0, True) if integer else ()))
    builder.add_cost(add_squares(builder, Block("square", 6), dense(matrix, x), -target), 1.0)
    points = product(range(-3, 4), repeat=3) if integer else [np.linalg.lstsq(matrix, target, rcond=None)[0]]
    value = min(((matrix @ point - target) ** 2).sum() for point in points)
    found = solved(builder, name, repeated)
    assert (found.bound, found.objective) == pytest.approx((value, value), rel=1e-7)


@pytest.mark.parametrize(
    ("gain", "radius", "status"),
    [(2, np.inf, Status.UNBOUNDED), (0.9, np.inf, Status.OPTIMAL), (1, 1.4, Status.INFEASIBLE)],
)
def test_statuses(name, repeated, gain, radius, status):
    builder = Builder(1)
    x = builder.add_columns(Block("x", 2), 1.0)
    norm = add_norms(builder, Block("norm", 1), np.zeros(2, int), dense(np.eye(2), x))
    builder.add_rows(Constraints.from_bounds("radius", norm, 0.0, radius))
    builder.add_cost(x, -gain / np.sqrt(2))
    builder.add_cost(norm, 1.0)
    assert solved(builder, name, repeated).status is status
