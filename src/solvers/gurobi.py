"""Gurobi, through gurobipy.

Gurobi has no ranged rows, so every row is `a x - s = 0` with the bounds on a slack column `s`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from ..dsl.errors import SolverError, UsageError, did_you_mean
from ..dsl.members import Floats, Ints
from .base import Status
from .checks import LARGEST_BOUND
from .engine import Claim, Engine, Tuning
from .program import Program, Rows
from .settings import Value, current_settings, refuse_reserved

_STATUSES = {2: Status.OPTIMAL, 3: Status.INFEASIBLE, 5: Status.UNBOUNDED, 9: Status.LIMIT, 11: Status.LIMIT}
_INFEASIBLE_OR_UNBOUNDED, _INTERRUPTED = 4, 11
_COMMON: dict[str, Value] = {"IntFeasTol": 1e-9, "FeasibilityTol": 1e-7, "OptimalityTol": 1e-7}
_OPTIONS: dict[Tuning, dict[str, Value]] = {
    Tuning.DEFAULT: {},
    Tuning.LIGHT: {"Threads": 1, "Method": 1, "Presolve": 0},
    Tuning.CAREFUL: {"Threads": 1, "Method": 1, "Presolve": 0, "NumericFocus": 3},
}
_RESERVED = "tol$|cutoff|stop$|limit$|gap|log|file$|output|record|^threads$|target$|^pool|scenario"
_per_thread = threading.local()


def load() -> type[Engine]:
    _environment()
    return GurobiEngine


def _gurobipy() -> Any:
    try:
        import gurobipy
    except ImportError:
        hint = "pip install 'drolang[gurobi]', or use the solver `cbc` or `highs`"
        raise UsageError("the solver `gurobi` needs the package gurobipy", hint=hint) from None
    return gurobipy


def _environment() -> Any:
    """A silent environment, apart from the caller's own. Threads must not share one."""
    gurobipy = _gurobipy()
    if not hasattr(_per_thread, "environment"):
        try:
            _per_thread.environment = gurobipy.Env(params={"OutputFlag": 0})
        except gurobipy.GurobiError as error:
            raise UsageError(f"Gurobi cannot start: {error}", hint="check its licence") from error
    return _per_thread.environment


def _set_option(model: Any, name: str, value: Value) -> None:
    """Gurobi itself would pass over an unknown name, and move a value into its range."""
    known = {known.lower(): known for known in dir(_gurobipy().GRB.Param) if not known.startswith("_")}
    if name.lower() not in known:
        raise UsageError(f"Gurobi has no option `{name}`", hint=did_you_mean(name, known.values()))
    refuse_reserved(name, _RESERVED)
    _, kind, _, least, most, _ = model.getParamInfo(known[name.lower()])
    try:
        typed = kind(value)
        if kind is not str and not (least <= typed <= most and typed == float(value)):
            raise ValueError(value)
        model.setParam(name, typed)
    except (TypeError, ValueError, OverflowError, _gurobipy().GurobiError):
        raise UsageError(f"Gurobi does not take `{value}` for its option `{name}`") from None


def _are_in_range(lower: Floats, upper: Floats) -> bool:
    return not ((lower >= LARGEST_BOUND).any() or (upper <= -LARGEST_BOUND).any())


class GurobiEngine(Engine):
    name = "gurobi"

    def __init__(self, program: Program, tuning: Tuning) -> None:
        self._gurobipy, settings = _gurobipy(), current_settings()
        self._model = model = self._gurobipy.Model(env=_environment())
        self._stopping = threading.Event()
        for name, value in (_COMMON | {"Threads": settings.threads or 0} | _OPTIONS[tuning]).items():
            model.setParam(name, value)
        if tuning is not Tuning.CAREFUL:
            for name, value in settings.options_for(self.name).items():
                _set_option(model, name, value)
        self._columns: list[Any] = []
        self._slacks: list[Any] = []
        self._rows: list[Any] = []
        model.ObjCon = float(program.constant)
        self.add_columns(program.cost, program.lower, program.upper)
        self.add_rows(program.rows)

    @staticmethod
    def check_options(options: Mapping[str, Value]) -> None:
        with _gurobipy().Model(env=_environment()) as model:
            for name, value in options.items():
                _set_option(model, name, value)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> bool:
        self._assign(self._columns, columns, LB=lower, UB=upper)
        return _are_in_range(lower, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> bool:
        self._assign(self._columns, columns, Obj=costs)
        return True

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> bool:
        self._assign(self._slacks, rows, LB=lower, UB=upper)
        return _are_in_range(lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> bool:
        if not np.isfinite(values).all():
            return False
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist()):
            self._model.chgCoeff(self._rows[row], self._columns[column], value)
        return True

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> bool:
        self._columns += map(self._model.addVar, lower.tolist(), upper.tolist(), costs.tolist())
        self._model.update()
        return _are_in_range(lower, upper)

    def add_rows(self, rows: Rows) -> bool:
        if not np.isfinite(rows.values).all():
            return False
        slacks = list(map(self._model.addVar, rows.lower.tolist(), rows.upper.tolist()))
        members, values = [self._columns[column] for column in rows.columns.tolist()], rows.values.tolist()
        for slack, (begin, end) in zip(slacks, pairwise(rows.starts.tolist())):
            terms = self._gurobipy.LinExpr([*values[begin:end], -1.0], [*members[begin:end], slack])
            self._rows.append(self._model.addLConstr(terms, "=", 0.0))
        self._slacks += slacks
        self._model.update()
        return _are_in_range(rows.lower, rows.upper)

    def delete_rows(self, rows: Ints) -> bool:
        for members in (self._rows, self._slacks):
            self._model.remove([members.pop(row) for row in sorted(rows.tolist(), reverse=True)])
        self._model.update()
        return True

    def relax(self, seconds: float) -> Status | None:
        return self._optimize(seconds)

    def read(self) -> tuple[Floats, Floats]:
        return self._values("X", self._columns), self._values("Pi", self._rows)

    def sharpen(self) -> None:
        self._model.Params.FeasibilityTol = self._model.Params.OptimalityTol = 1e-9

    def start_from(self, point: Floats) -> None:
        self._model.setAttr("Start", self._columns, point.tolist())

    def search(self, integers: Ints, gap: float, seconds: float) -> Claim:
        model = self._model
        self._assign(self._columns, integers, VType=np.full(len(integers), "I"))
        model.Params.MIPGap = model.Params.MIPGapAbs = float(gap)
        status = self._optimize(seconds)
        if status not in (Status.OPTIMAL, Status.LIMIT):
            return Claim(status)
        point = self._values("X", self._columns) if model.SolCount else None
        bound = getattr(model, "ObjBound", -inf)
        self.so_far = Claim(Status.LIMIT, point, bound if abs(bound) < 1e30 else -inf)
        return self.so_far._replace(status=status)

    def stopper(self) -> Callable[[], None]:
        def stop() -> None:
            self._stopping.set()
            self._model.terminate()

        return stop

    def _optimize(self, seconds: float) -> Status | None:
        model = self._model
        model.Params.TimeLimit = max(float(seconds), 0.0)
        try:
            model.optimize()
            if model.Status == _INFEASIBLE_OR_UNBOUNDED:
                model.Params.DualReductions = 0
                model.optimize()
        except self._gurobipy.GurobiError as error:
            raise SolverError(f"Gurobi failed: {error}", hint="the solver `highs` needs no licence") from error
        if model.Status == _INTERRUPTED and not self._stopping.is_set():
            raise KeyboardInterrupt  # gurobipy catches Ctrl-C while it solves
        return _STATUSES.get(model.Status)

    def _assign(self, members: list[Any], positions: Ints, **attributes: Any) -> None:
        if chosen := [members[position] for position in positions.tolist()]:
            for name, values in attributes.items():
                self._model.setAttr(name, chosen, values.tolist())

    def _values(self, attribute: str, members: list[Any]) -> Floats:
        return np.array(self._model.getAttr(attribute, members) if members else [], float)
