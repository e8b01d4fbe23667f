"""Closed forms for nature's choice agree with the LP over the set's own description."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from drolang.compiler.ambiguity.variation import TotalVariation
from drolang.compiler.ambiguity.wasserstein import Wasserstein
from drolang.compiler.ir.pieces import Piece


def random_piece(kind, random):
    size = random.integers(2, 8)
    nominal = random.dirichlet(np.ones(size)) * (np.arange(size) != random.integers(1, size + 2))
    nominal /= nominal.sum()
    if kind == "box":
        return Piece.between(nominal * random.random(size), nominal + random.random(size) / 3)
    radius, points = random.choice([0, 0.1, 0.6, 9]), random.integers(0, 3, (size, 2)).astype(float)
    ball = TotalVariation(nominal, radius) if kind == "variation" else Wasserstein(nominal, points, kind, radius)
    return Piece(size, Piece.between(np.zeros(size), np.ones(size)).system, (ball,))


def best_mean(program, values, fixed=None):
    rows, width = program.rows, len(program.cost)
    matrix, lower, upper = np.zeros((len(rows), width)), program.lower.copy(), program.upper.copy()
    matrix[rows.row_of_entry, rows.columns] = rows.values
    if fixed is not None:
        lower[: len(fixed)], upper[: len(fixed)] = fixed - 1e-9, fixed + 1e-9
    cost = np.pad(-values, (0, width - len(values)))
    return -milp(cost, constraints=LinearConstraint(matrix, rows.lower, rows.upper), bounds=(lower, upper)).fun


@pytest.mark.parametrize("kind", ["box", "variation", 1, 2, np.inf])
def test_a_closed_form_is_feasible_and_best(kind):
    random = np.random.default_rng(7)
    for _ in range(20):
        piece = random_piece(kind, random)
        values = random.integers(-3, 4, (3, piece.size)).astype(float)
        maximise, program = piece.closed_form(), piece.program()
        for row, together in zip(values, maximise(values)):
            for chosen in (together, maximise(row[None])[0]):
                assert best_mean(program, row, chosen) == pytest.approx(best_mean(program, row), abs=1e-6)
