"""The checks of a solver's answers, held to exact arithmetic and to enumeration."""

from fractions import Fraction
from itertools import product
from math import inf

import numpy as np
import pytest

from drolang.solvers import Status, open_solver
from drolang.solvers.base import STOPPED
from drolang.solvers.branching import BranchAndBound
from drolang.solvers.certificates import certify, is_ray
from drolang.solvers.conditioning import is_well_conditioned, well_conditioned
from drolang.solvers.program import Program, Rows
from drolang.solvers.refinement import refine


def program_of(cost, lower, upper, matrix, row_lower, row_upper, integer=False):
    cost, lower, upper, matrix, row_lower, row_upper = (
        np.array(part, float) for part in (cost, lower, upper, matrix, row_lower, row_upper)
    )
    rows = Rows.from_dense(matrix, np.arange(len(cost)), row_lower, row_upper)
    return Program(cost, lower, upper, np.broadcast_to(integer, len(cost)).copy(), rows)


def knapsack(random):
    """A continuous knapsack with costs of very different sizes, and its optimum by the greedy rule."""
    gains, weights = 10.0 ** random.uniform(-8, 2, 6), random.integers(1, 9, 6).astype(float)
    upper, room = 10.0 ** random.integers(0, 7, 6), float(random.integers(1, 10**7))
    left, best = Fraction(room), Fraction(0)
    for k in np.argsort(-gains / weights):
        taken = min(Fraction(upper[k]), left / Fraction(weights[k]))
        left, best = left - taken * Fraction(weights[k]), best - taken * Fraction(gains[k])
    return program_of(-gains, 0 * upper, upper, [weights], [-inf], [room]), float(best)


@pytest.mark.parametrize("seed", range(20))
def test_any_point_and_multipliers_prove_only_what_is_true(seed):
    program, best = knapsack(random := np.random.default_rng(seed))
    for _ in range(20):
        found = certify(
            program, random.random(6) * program.upper / 10, random.normal(size=1) * 10.0 ** random.integers(-9, 2)
        )
        assert found.bound <= best + 1e-9 * abs(best) and best - 1e-9 * abs(best) <= found.objective


def test_a_tiny_reduced_cost_is_charged_against_its_range():
    found = certify(program_of([-1e-8], [0], [1e9], np.zeros((0, 1)), [], []), np.zeros(1), np.zeros(0))
    assert (found.objective, found.bound, found.is_closed) == (0, pytest.approx(-10), False)


def test_columns_that_cancel_far_out_prove_no_false_bound():
    program = program_of([0.7, -0.7], [-inf, -inf], [inf, inf], [[1, -1]], [0.1], [inf])
    found = certify(program, np.array([1.3e10 + 0.1, 1.3e10]), np.array([0.7]))
    assert found.bound <= 0.07 <= found.objective and not found.is_closed


def test_a_slack_below_its_bound_earns_no_profit():
    program = program_of([1, 1e8], [0, 0], [inf, inf], [[1, 1]], [2], [inf])
    assert certify(program, np.array([2 + 4e-7, -4e-7]), np.ones(1)).objective == pytest.approx(2)


@pytest.mark.parametrize("seed", range(20))
def test_refinement_closes_the_gap_from_a_poor_start(seed):
    program, best = knapsack(np.random.default_rng(seed))
    found = refine(program, certify(program, np.zeros(6), np.zeros(1)), lambda engine: engine.relax(inf))
    assert found.is_closed and found.objective == pytest.approx(best, rel=2e-9, abs=2e-9)


def test_a_ray_must_keep_every_row_and_bound():
    program = program_of([-1, 0], [0, 0], [inf, inf], [[1, -1]], [-inf], [3])
    directions = [1.0, 1.0], [1.0, 1 - 1e-8], [0.0, 1.0], [-1.0, 0.0]
    assert [is_ray(program, np.array(each), np.ones(1)) for each in directions] == [True, False, False, False]


def test_rounding_in_a_row_of_penalties_is_no_ray():
    program = program_of([1, 0, 0], [-inf] * 3, [inf] * 3, [[1, -1e9, 1e9], [0, 1, -1]], [0, 0], [inf, inf])
    assert not is_ray(program, np.array([-1e-3, 1.0, 1.0]), np.ones(2))


def fixed_charge(random):
    """Three suppliers with a big-M of 1e9 each, and a shortfall at 1e8. The optimum is by enumeration."""
    fixed, price, most, need = (*random.integers(1, 30, (3, 3)), random.integers(1, 40))
    matrix = np.vstack([np.hstack([-1e9 * np.eye(3), np.eye(3), np.zeros((3, 1))]), [0, 0, 0, 1, 1, 1, 1]])
    program = program_of(
        [*fixed, *price, 1e8],
        np.zeros(7),
        [1, 1, 1, *most, inf],
        matrix,
        [-inf] * 3 + [need],
        [0] * 3 + [inf],
        np.arange(7) < 3,
    )

    def cost(opened):
        left, total = need, fixed @ opened
        for k in np.argsort(price):
            left, total = left - min(left, most[k] * opened[k]), total + price[k] * min(left, most[k] * opened[k])
        return total + 1e8 * left

    return program, min(map(cost, product((0, 1), repeat=3)))


@pytest.mark.parametrize("seed", range(20))
def test_branching_and_the_conditioned_relaxation_hold_with_huge_numbers(seed):
    program, best = fixed_charge(np.random.default_rng(seed))
    found = BranchAndBound(program, open_solver("highs", program), STOPPED).run(1e-9, inf, 100)
    assert (found.status, found.objective, found.bound) == (Status.OPTIMAL, *[pytest.approx(best, rel=1e-8)] * 2)
    relaxed = well_conditioned(program, found.values, found.objective)
    assert is_well_conditioned(relaxed.program)
    assert open_solver("highs", relaxed.program).solve().bound * relaxed.cost_unit <= best * (1 + 1e-7)


@pytest.mark.parametrize("name", ["cbc", "highs"])
@pytest.mark.parametrize("seed", range(10))
def test_both_solvers_get_these_right(name, seed):
    for draw in (knapsack, fixed_charge):
        program, best = draw(np.random.default_rng(seed))
        found = open_solver(name, program).solve()
        assert (found.objective, found.bound) == (pytest.approx(best, rel=1e-7, abs=1e-8),) * 2
