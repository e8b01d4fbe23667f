"""A python-mip model whose `optimize` goes through our solvers, and so through their checks.

python-mip still holds the model, so every way of editing it works. Only the solve and its answer are ours.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from math import inf
from typing import Any

import mip
import numpy as np

from ...dsl.members import Floats
from ...solvers import Solution, Status, open_solver
from ...solvers.program import Program, Rows

_INFINITE = 1e30
"""The solvers behind python-mip hand back infinity as a number of at least this size."""
_NO_LIMIT = 1_000_000_000
"""Their limits on counts are at least this by default."""
_STATUSES = {
    Status.OPTIMAL: mip.OptimizationStatus.OPTIMAL,
    Status.INFEASIBLE: mip.OptimizationStatus.INFEASIBLE,
    Status.UNBOUNDED: mip.OptimizationStatus.UNBOUNDED,
}


def checked(model: mip.Model) -> CheckedModel:
    """The same object, as a `CheckedModel`: python-mip's variables and solver refer to it, so it cannot be wrapped."""
    model.__class__ = CheckedModel
    assert isinstance(model, CheckedModel)
    return model


class CheckedModel(mip.Model):  # type: ignore[misc]
    """A `mip.Model` that is solved as it stands, by the drolang solver of the same name."""

    solver: Any
    _special: str | None = None

    def optimize(
        self,
        max_seconds: float = inf,
        max_nodes: int = mip.INT_MAX,
        max_solutions: int = mip.INT_MAX,
        max_seconds_same_incumbent: float = inf,
        max_nodes_same_incumbent: int = mip.INT_MAX,
        relax: bool = False,
        lp_preprocess: bool = False,
    ) -> mip.OptimizationStatus:
        """As in python-mip. What only python-mip can express is left to it, with a warning."""
        if isinstance(self.solver, _Answered):
            self.solver = self.solver.native
        limits = max_nodes, max_solutions, max_seconds_same_incumbent, max_nodes_same_incumbent
        if reason := self._why_unchecked(min(limits) < _NO_LIMIT):
            message = f"this model has {reason}, so python-mip solves it alone, and the answer is not checked"
            warnings.warn(message, stacklevel=2)
            if self._solver_name == "cbc":
                from ...solvers.cbc import make_safe

                make_safe(self)
            return super().optimize(max_seconds, *limits, relax, lp_preprocess)
        sign = -1 if self.sense == mip.MAXIMIZE else 1
        program = _program(self, sign)
        columns, is_linear = np.arange(len(program.cost)), relax or not program.integer.any()
        found = open_solver(self._solver_name, program).solve(
            relax=relax,
            values=columns,
            slopes=columns if is_linear else None,
            duals=np.arange(len(program.rows)) if is_linear else None,
            gap=self.max_mip_gap,
            seconds=min(max_seconds, self.max_seconds if self.max_seconds < _INFINITE else inf),
        )
        self.solver = _Answered(self, program, found, sign)
        stopped = mip.OptimizationStatus.NO_SOLUTION_FOUND if found.values is None else mip.OptimizationStatus.FEASIBLE
        self._status = _STATUSES.get(found.status, stopped)
        return self._status

    @property
    def gap(self) -> float:
        return float(self.solver.gap if isinstance(self.solver, _Answered) else super().gap)

    def add_sos(self, sos: Sequence[tuple[mip.Var, float]], sos_type: int) -> None:
        super().add_sos(sos, sos_type)
        self._special = "a special ordered set"

    def add_lazy_constr(self, expr: mip.LinExpr) -> None:
        super().add_lazy_constr(expr)
        self._special = "a lazy constraint"

    def clear(self) -> None:
        super().clear()
        self._special = None

    def copy(self, solver_name: str = "") -> CheckedModel:
        copy = checked(super().copy(solver_name))
        costs = {copy.vars[variable.idx]: cost for variable in self.vars if (cost := variable.obj)}
        copy.objective = mip.LinExpr(expr=costs, const=self.objective_const)  # python-mip loses the constant
        copy.sense, copy.max_mip_gap, copy.verbose = self.sense, self.max_mip_gap, self.verbose
        return copy

    @property
    def _solver_name(self) -> str:
        name = str(self.solver_name).lower()
        return "gurobi" if name == "grb" else name

    def _why_unchecked(self, has_limits: bool) -> str | None:
        if self.lazy_constrs_generator or self.cuts_generator:
            return "a generator of constraints or cuts"
        if has_limits or min(self.max_nodes, self.max_solutions) < _NO_LIMIT:
            return "a limit on its search other than `max_seconds`"
        return "a cutoff" if abs(self.cutoff) < _INFINITE else self._special


def _program(model: mip.Model, sign: int) -> Program:
    """The model as it stands, as a minimisation."""
    variables, expressions = list(model.vars), [constraint.expr for constraint in model.constrs]
    row = np.repeat(np.arange(len(expressions)), [len(each.expr) for each in expressions])
    column = np.array([variable.idx for each in expressions for variable in each.expr], np.intp)
    value = np.array([value for each in expressions for value in each.expr.values()], float)
    lower = _bounds([-inf if each.sense == mip.LESS_OR_EQUAL else -each.const for each in expressions])
    upper = _bounds([inf if each.sense == mip.GREATER_OR_EQUAL else -each.const for each in expressions])
    return Program(
        sign * np.array([variable.obj for variable in variables], float),
        _bounds([variable.lb for variable in variables]),
        _bounds([variable.ub for variable in variables]),
        np.array([variable.var_type != mip.CONTINUOUS for variable in variables], bool),
        Rows.from_entries(row, column, value, lower, upper),
        sign * float(model.objective_const),
    )


def _bounds(numbers: Sequence[float]) -> Floats:
    bounds = np.array(numbers, float)
    return np.where(np.abs(bounds) < _INFINITE, bounds, np.copysign(inf, bounds))


class _Answered:
    """Stands in for python-mip's solver: it gives our answer, and passes everything else on.

    Variables and constraints are known by identity, since removing one renumbers the others.
    """

    def __init__(self, model: mip.Model, program: Program, found: Solution, sign: int) -> None:
        self.native, self._found, self._sign = model.solver, found, sign
        self._members = list(model.vars), list(model.constrs)
        self._positions = {id(member): k for members in self._members for k, member in enumerate(members)}
        self._slacks: Floats | None = None
        if found.values is not None:
            activity = program.rows.activity(found.values)
            self._slacks = np.minimum(program.rows.upper - activity, activity - program.rows.lower)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.native, name)

    def _read(self, numbers: Floats | None, member: object, sign: int = 1) -> float | None:
        position = self._positions.get(id(member))
        return None if numbers is None or position is None else sign * float(numbers[position]) + 0.0

    @property
    def gap(self) -> float:
        objective, bound = self._found.objective, self._found.bound
        if self._found.values is None:
            return inf
        return 0.0 if objective == bound else abs(objective - bound) / abs(objective) if objective else inf

    def get_num_solutions(self) -> int:
        return int(self._found.values is not None)

    def get_objective_value(self) -> float | None:
        return None if self._found.values is None else self._sign * self._found.objective + 0.0

    def get_objective_value_i(self, i: int) -> float | None:
        return None if i else self.get_objective_value()

    def get_objective_bound(self) -> float:
        return self._sign * self._found.bound + 0.0

    def var_get_x(self, var: mip.Var) -> float | None:
        return self._read(self._found.values, var)

    def var_get_xi(self, var: mip.Var, i: int) -> float | None:
        return None if i else self.var_get_x(var)

    def var_get_rc(self, var: mip.Var) -> float | None:
        return self._read(self._found.slopes, var, self._sign)

    def constr_get_pi(self, constr: mip.Constr) -> float | None:
        return self._read(self._found.duals, constr, self._sign)

    def constr_get_slack(self, constr: mip.Constr) -> float | None:
        return self._read(self._slacks, constr)
