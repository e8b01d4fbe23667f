"""Carries a solution back to a stage as it was written, and checks it there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.ir.arrays import max_by, sum_by
from ...compiler.ir.names import label
from ...compiler.ir.rounding import difference
from ...compiler.ir.stage import Follower, Product, Stage
from ...compiler.ir.system import Constraints
from ...compiler.lowering.equations import find_mending
from ...compiler.lowering.followers import inner_problem
from ...dsl.errors import SolverError
from ...dsl.members import Bools, Floats
from ...solvers import open_solver
from ...solvers.program import Rows

_TOLERANCE = 1e-5


class Restored(NamedTuple):
    """The columns of the stage, and those of each follower."""

    point: Floats
    followers: list[Floats]


def restore(stage: Stage, outcome: int, lowered: Floats, solver: str) -> Restored:
    """Helper columns take their exact values, and followers are solved at the decision."""
    point = lowered[: stage.system.width].copy()
    point[stage.system.integer] = point[stage.system.integer].round()
    _make_exact(stage, outcome, point)
    _check(stage, stage.system.rows, outcome, point, True)
    choices = stage.disjunctions
    _check(stage, choices.rows, outcome, point, point[choices.indicator[choices.case]] > 0.5)
    return Restored(point, [_respond(follower, outcome, point, solver) for follower in stage.followers])


def _make_exact(stage: Stage, outcome: int, point: Floats) -> None:
    """Recompute the helper columns, and the variables that equations define from them."""
    if not stage.definitions:
        return
    rows, given = stage.system.rows.at(outcome), point.copy()
    _define(stage, rows, point)
    if (point == given).all():
        return
    with np.errstate(all="ignore"):
        mending = find_mending(stage.system, stage.definitions, stage.disjunctions)
    if mending is None:
        return
    for _ in range(mending.rounds):
        before = point.copy()
        mending.mend(stage.system.rows, outcome, rows.activity(point - given), point)
        _define(stage, rows, point)
        if (difference(point, before) == 0).all():
            break


def _define(stage: Stage, rows: Rows, point: Floats) -> None:
    for definition in stage.definitions:
        if isinstance(definition, Product):
            point[definition.columns] = point[definition.left] * point[definition.right]
        else:
            point[definition.columns] = 0.0
            largest = max_by(
                definition.owner, (rows.lower - rows.activity(point))[definition.rows], len(definition.columns)
            )
            point[definition.columns] = np.where(np.isfinite(largest), largest, 0.0)


def _check(stage: Stage, constraints: Constraints, outcome: int, point: Floats, active: Bools | bool) -> None:
    if not len(constraints):
        return
    rows = constraints.at(outcome)
    activity, size = (
        rows.activity(point),
        sum_by(rows.row_of_entry, np.abs(rows.values) * (1 + np.abs(point[rows.columns])), len(rows)),
    )
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    if (broken := active & (excess > _TOLERANCE * (1 + size))).any():
        row = int(broken.argmax())
        share = excess[row] / (1 + size[row])
        raise SolverError(
            f"the solver's answer breaks `{label(constraints.blocks, row)}` by {share:.1e} of its size",
            notes=[f"in {stage.describe(outcome)}"],
            hint="tighten very wide bounds, rescale the data, or try the other --solver",
        )


def _respond(follower: Follower, outcome: int, point: Floats, solver: str) -> Floats:
    """Solve a follower, and write its value into the stage's point."""
    inner = inner_problem(follower)
    found = open_solver(solver, inner.program(outcome, point)).solve(values=np.arange(inner.width))
    if found.values is None:
        raise SolverError(
            f"the follower `{follower.name}` is {found.status.value} at the decision found", follower.span
        )
    point[follower.value] = follower.sign * found.objective
    columns = np.zeros(follower.system.width)
    columns[follower.own()] = found.values
    return columns
