"""Gurobi, through python-mip's public classes.

These have no ranged rows, so every row is `a x - s = 0` with the bounds on a slack column `s`.
"""

from __future__ import annotations

from functools import cache
from math import inf

import mip
import numpy as np

from ..dsl.errors import SolverError
from ..dsl.members import Floats, Ints
from .base import Status
from .checks import LARGEST_BOUND
from .engine import Claim, Engine, Tuning
from .models import new_model, row_terms
from .program import Program, Rows

_NO_LIMIT = 1e9
_STATUSES = {
    mip.OptimizationStatus.OPTIMAL: Status.OPTIMAL,
    mip.OptimizationStatus.INFEASIBLE: Status.INFEASIBLE,
    mip.OptimizationStatus.UNBOUNDED: Status.UNBOUNDED,
    mip.OptimizationStatus.FEASIBLE: Status.LIMIT,
    mip.OptimizationStatus.NO_SOLUTION_FOUND: Status.LIMIT,
    mip.OptimizationStatus.TRUNCATED: Status.LIMIT,
}


@cache
def load() -> type[Engine]:
    new_model(GurobiEngine.name)
    return GurobiEngine


def _set_bounds(variables: list[mip.Var], positions: Ints, lower: Floats, upper: Floats) -> bool:
    if (lower >= LARGEST_BOUND).any() or (upper <= -LARGEST_BOUND).any():
        return False
    for position, low, high in zip(positions.tolist(), lower.tolist(), upper.tolist()):
        variables[position].lb, variables[position].ub = low, high
    return True


class GurobiEngine(Engine):
    name = "gurobi"

    def __init__(self, program: Program, tuning: Tuning) -> None:
        self._model = model = new_model(self.name)
        model.integer_tol, model.infeas_tol, model.opt_tol = 1e-9, 1e-7, 1e-7
        if tuning is not Tuning.DEFAULT:
            model.threads, model.lp_method, model.preprocess = 1, mip.LP_Method.DUAL, 0
        self._columns: list[mip.Var] = []
        self._slacks: list[mip.Var] = []
        self._rows: list[mip.Constr] = []
        model.add_var(lb=1, ub=1, obj=program.constant)
        self.add_columns(program.cost, program.lower, program.upper)
        self.add_rows(program.rows)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> bool:
        return _set_bounds(self._columns, columns, lower, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> bool:
        for column, cost in zip(columns.tolist(), costs.tolist()):
            self._columns[column].obj = cost
        return True

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> bool:
        return _set_bounds(self._slacks, rows, lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> bool:
        """python-mip cannot change an entry, so its row is replaced."""
        edited = {row: self._rows[row].expr for row in set(rows.tolist())}
        terms = {row: dict(expression.expr) for row, expression in edited.items()}
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist()):
            terms[row][self._columns[column]] = value
        self._model.remove([self._rows[row] for row in terms])
        for row, new in terms.items():
            self._rows[row] = self._add_equation(new)
        return True

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> bool:
        return self._add_variables(self._columns, costs, lower, upper)

    def add_rows(self, rows: Rows) -> bool:
        took = self._add_variables(self._slacks, np.zeros(len(rows)), rows.lower, rows.upper)
        for terms, slack in zip(row_terms(rows, self._columns), self._slacks[len(self._rows) :]):
            self._rows.append(self._add_equation(terms | {slack: -1.0}))
        return took

    def delete_rows(self, rows: Ints) -> bool:
        for members in (self._rows, self._slacks):
            self._model.remove([members.pop(row) for row in reversed(rows.tolist())])
        return True

    def relax(self, seconds: float) -> Status | None:
        return self._optimize(seconds, relax=True)

    def read(self) -> tuple[Floats, Floats]:
        return np.array([column.x for column in self._columns], float), np.array([row.pi for row in self._rows], float)

    def search(self, integers: Ints, gap: float, seconds: float) -> Claim:
        model = self._model
        for column in integers.tolist():
            self._columns[column].var_type = mip.INTEGER
        model.max_mip_gap = model.max_mip_gap_abs = gap
        status = self._optimize(seconds, relax=False)
        if status not in (Status.OPTIMAL, Status.LIMIT):
            return Claim(status)
        has_point = model.status in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.FEASIBLE)
        point = np.array([column.x for column in self._columns], float) if has_point else None
        bound = model.objective_bound
        return Claim(status, point, bound if bound is not None and abs(bound) < 1e30 else -inf)

    def _optimize(self, seconds: float, relax: bool) -> Status | None:
        try:
            status = _STATUSES.get(self._model.optimize(max_seconds=min(seconds, _NO_LIMIT), relax=relax))
        except mip.MipBaseException as error:
            raise SolverError(f"Gurobi failed: {error}") from error
        return None if status is Status.LIMIT and seconds == inf else status

    def _add_variables(self, members: list[mip.Var], costs: Floats, lower: Floats, upper: Floats) -> bool:
        numbers = zip(lower.tolist(), upper.tolist(), costs.tolist())
        members += [self._model.add_var(lb=low, ub=high, obj=cost) for low, high, cost in numbers]
        return not ((lower >= LARGEST_BOUND).any() or (upper <= -LARGEST_BOUND).any())

    def _add_equation(self, terms: dict[mip.Var, float]) -> mip.Constr:
        return self._model.add_constr(mip.LinExpr(expr=terms, sense=mip.EQUAL))
