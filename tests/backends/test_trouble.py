"""Libraries that fail or lie, and numbers of very different sizes."""

import itertools
from math import inf

import numpy as np
import pytest
from backends.solved_models import CASES, assert_sound, case

from drolang.dsl.errors import SolverError
from drolang.solvers import Status, open_solver
from drolang.solvers.engine import Claim, engine_type
from drolang.solvers.program import Program, Rows

SOLVERS = ("cbc", "highs")


def spoil(monkeypatch, name, status, every):
    """Make one call in `every` of a library end with the status, where None is an admitted failure."""
    library, calls = engine_type(name), itertools.count()
    for method, answer in ("relax", status), ("search", Claim(status)):
        original = getattr(library, method)

        def spoilt(*arguments, original=original, answer=answer):
            return original(*arguments) if next(calls) % every else answer

        monkeypatch.setattr(library, method, spoilt)


@pytest.mark.parametrize("method", CASES)
@pytest.mark.parametrize(
    ("solver", "status", "every"), [("cbc", Status.INFEASIBLE, 1), ("highs", None, 1), ("highs", Status.INFEASIBLE, 3)]
)
def test_trouble_in_one_library_never_changes_the_answer(method, solver, status, every, monkeypatch):
    model, options, optimum = case(method)
    spoil(monkeypatch, solver, status, every)
    try:
        result = model.solve(**options, solver=solver)
    except SolverError:
        assert (solver, status) == ("highs", None), "only a MIP's proof needs HiGHS"
        return
    assert result.objective == pytest.approx(optimum)
    assert_sound(result, optimum)


@pytest.mark.parametrize("method", CASES)
def test_trouble_in_both_libraries_is_an_error_and_no_status(method, monkeypatch):
    model, options, _ = case(method)
    for name in SOLVERS:
        spoil(monkeypatch, name, None, 1)
    with pytest.raises(SolverError, match="second solver"):
        model.solve(**options)


@pytest.mark.parametrize("method", ["extensive", "cuts", "reformulation", "vertices", "affine", "ccg"])
@pytest.mark.parametrize(("unit", "money"), [(1e7, 1), (1e9, 100), (1e-4, 1e5), (1, 1e9)])
def test_the_optimum_does_not_depend_on_the_units(method, unit, money):
    model, _, optimum = case("cuts" if method == "extensive" else method, unit=unit, money=money)
    for solver in SOLVERS:
        result = model.solve(method=method, solver=solver)
        assert result.objective == pytest.approx(optimum * money)
        assert_sound(result, optimum * money)


def program(cost, upper, integer, matrix, sides):
    rows = Rows.from_dense(matrix, np.arange(len(cost)), np.full(len(sides), -inf), sides)
    return Program(cost, np.zeros(len(cost)), upper, integer, rows, 5.0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("scaled", ["rows", "columns", "objective"])
def test_a_program_in_other_units_has_the_same_answer_before_and_after_edits(solver, scaled):
    every, sides = np.arange(6), np.arange(4)
    for seed in range(20):
        random = np.random.default_rng(seed)
        matrix, cost, limits = random.uniform(-3, 9, (5, 6)), random.uniform(-9, -1, 6), random.uniform(-2, 30, 5)
        integer = (random.random(6) < 0.5) & bool(seed % 2)
        rows = 10.0 ** (random.integers(-7, 9, 4) * (scaled == "rows"))
        units = 10.0 ** (random.integers(-7, 9, 6) * (scaled == "columns") * ~integer)
        money, answers = 1e-8 if scaled == "objective" else 1.0, []
        for r, u, m in (np.ones(4), np.ones(6), 1.0), (rows, units, money):
            live = open_solver(
                solver, program(cost * u * m, 8 / u, integer, matrix[:4] * u * r[:, None], limits[:4] * r)
            )
            first = live.solve()
            live.add_rows(Rows.from_dense(matrix[4:] * u, every, np.array([-inf]), limits[4:]))
            live.set_entries(sides[:1], every[:1], 2 * r[:1] * u[:1])
            live.set_row_bounds(sides, np.full(4, -inf), (np.abs(limits[:4]) + 1) * r)
            live.set_bounds(every, -1 / u, 7 / u)
            live.set_costs(every, cost[::-1] * u * m)
            live.delete_rows(sides[3:])
            last = live.solve(relax=True, values=every, slopes=every, duals=sides[:3])
            totals = [(first.objective - 5) / m, (last.objective - 5) / m]
            answers.append([*totals, *last.values * u, *last.slopes / u / m, *last.duals * r[:3] / m])
        assert answers[1] == pytest.approx(answers[0], rel=1e-5, abs=1e-5)
