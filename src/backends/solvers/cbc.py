"""CBC, through the C library that python-mip loads.

python-mip's own classes cannot load arrays, bound a row on both sides or change an entry, so this module calls the
library's C interface, and declares the few functions that python-mip leaves out.
"""

from __future__ import annotations

from functools import cache
from math import inf
from typing import Any

import numpy as np
from mip import cbc

from ...compiler.program import Program, Rows
from ...dsl.errors import UsageError
from ...dsl.members import Floats, Ints
from .base import Solution, Status
from .checks import LARGEST_BOUND
from .engine import Claim, Engine, Tuning

_DECLARATIONS = """
void Cbc_loadProblem(void *, int, int, int *, int *, double *, double *, double *, double *, double *, double *);
void Cbc_setRowLower(void *, int, double);
void Cbc_setRowUpper(void *, int, double);
void Cbc_modifyCoefficient(void *, int, int, double);
int Cbc_isSecondsLimitReached(void *);
void Cbc_setColName(void *, int, const char *);
void Cbc_setRowName(void *, int, const char *);
"""
_NO_LIMIT = 1e100
_NO_ENTRIES = (1, [0], [0.0])  # CBC skips a row that has no entry at all
_SUSPECT_SQUARED_LENGTH = 1e18
_LP_STATUSES = {0: Status.OPTIMAL, 1: Status.LIMIT, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
_COMMON = {"increment": "1e-9"}
_MIP_OPTIONS: dict[Tuning, dict[str, str]] = {
    Tuning.DEFAULT: {"preprocess": "off"},
    Tuning.LIGHT: {"preprocess": "off", "cuts": "off", "heur": "off"},
    Tuning.CAREFUL: {"preprocess": "off", "cuts": "off", "heur": "off", "scaling": "off"},
}

_ffi: Any = cbc.ffi
_lib: Any = getattr(cbc, "cbclib", None)


@cache
def load() -> type[Engine]:
    if _lib is None:
        raise UsageError("python-mip could not load CBC on this machine", hint="use the solver `highs`")
    _ffi.cdef(_DECLARATIONS, override=True)
    return CbcEngine


def _ints(array: Ints) -> Any:
    return _ffi.from_buffer("int[]", np.ascontiguousarray(array, np.intc))


def _doubles(array: Floats) -> Any:
    return _ffi.from_buffer("double[]", np.ascontiguousarray(array, float))


def _view(pointer: Any, size: int) -> Floats:
    return np.frombuffer(_ffi.buffer(pointer, 8 * size)) if size else np.zeros(0)


def _quiet_model() -> Any:
    """A model's first LP solve prints, whatever the log level, unless it uses the barrier method. Spend it."""
    model = _ffi.gc(_lib.Cbc_newModel(), _lib.Cbc_deleteModel)
    _lib.Cbc_setLogLevel(model, 0)
    _lib.Cbc_setIntParam(model, cbc.INT_PARAM_ELAPSED_TIME, 1)
    _lib.Cbc_addCol(model, b"", 0.0, 1.0, 1.0, b"\0", 0, _ffi.NULL, _ffi.NULL)
    _lib.Cbc_setLPmethod(model, _lib.LPM_BarrierNoCross)
    _lib.Cbc_resolve(model)
    _lib.Cbc_setLPmethod(model, _lib.LPM_Auto)
    return model


class CbcEngine(Engine):
    name = "cbc"

    def __init__(self, program: Program, tuning: Tuning) -> None:
        self._model = model = _quiet_model()
        self._tuning, self._constant, self._is_timed = tuning, program.constant, False
        rows = program.rows
        self._width, self._height = len(program.cost), len(rows)
        self._point: Floats = np.zeros(0)
        self._presolves = tuning is Tuning.DEFAULT
        _lib.Cbc_setParam(model, b"reoptPresolve", b"on" if self._presolves else b"off")
        order = np.argsort(rows.columns, kind="stable")
        starts = np.concatenate(([0], np.bincount(rows.columns, minlength=self._width).cumsum()))
        numbers = rows.values[order], program.lower, program.upper, program.cost, rows.lower, rows.upper
        _lib.Cbc_loadProblem(
            model, self._width, self._height, _ints(starts), _ints(rows.row_of_entry[order]), *map(_doubles, numbers)
        )
        # Deleting rows or columns, as presolve does too, crashes if the lists of names are too short.
        _lib.Cbc_setColName(model, self._width - 1, b"c")
        if self._height:
            _lib.Cbc_setRowName(model, self._height - 1, b"r")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> bool:
        return self._set_pairs(_lib.Cbc_setColLower, _lib.Cbc_setColUpper, columns, lower, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> bool:
        model, set_cost = self._model, _lib.Cbc_setObjCoeff
        for column, cost in zip(columns.tolist(), costs.tolist()):
            set_cost(model, column, cost)
        return True

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> bool:
        return self._set_pairs(_lib.Cbc_setRowLower, _lib.Cbc_setRowUpper, rows, lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> bool:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist()):
            _lib.Cbc_modifyCoefficient(self._model, row, column, value)
        return True

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> bool:
        for cost in costs.tolist():
            _lib.Cbc_addCol(self._model, b"", 0.0, 0.0, cost, b"\0", 0, _ffi.NULL, _ffi.NULL)
        self._width += len(costs)
        return self.set_bounds(np.arange(self._width - len(costs), self._width), lower, upper)

    def add_rows(self, rows: Rows) -> bool:
        starts, columns, values = rows.starts.tolist(), _ints(rows.columns), _doubles(rows.values)
        for begin, end in zip(starts, starts[1:]):
            entries = (end - begin, columns + begin, values + begin) if end > begin else _NO_ENTRIES
            _lib.Cbc_addRow(self._model, b"", *entries, b"G", 0.0)
        self._height += len(rows)
        return self.set_row_bounds(np.arange(self._height - len(rows), self._height), rows.lower, rows.upper)

    def delete_rows(self, rows: Ints) -> bool:
        if len(rows):
            _lib.Cbc_deleteRows(self._model, len(rows), _ints(rows))
            self._height -= len(rows)
        return True

    def relax(self, seconds: float) -> Status | None:
        if seconds < inf or self._is_timed:
            self._is_timed = seconds < inf
            _lib.Cbc_setMaximumSeconds(self._model, min(seconds, _NO_LIMIT))
        status = _LP_STATUSES.get(_lib.Cbc_resolve(self._model))
        if self._presolves:
            self._presolves = False
            _lib.Cbc_setParam(self._model, b"reoptPresolve", b"off")
        if status is Status.OPTIMAL:
            # The dual simplex puts vast bounds on unbounded columns, and may call a point on them optimal.
            self._point = point = _view(_lib.Cbc_getColSolution(self._model), self._width)
            return status if point.dot(point) < _SUSPECT_SQUARED_LENGTH else None
        return None if status is Status.LIMIT and not self._is_timed else status

    def read(self, values: Ints | None, slopes: Ints | None, duals: Ints | None) -> Solution:
        model = self._model
        objective = _lib.Cbc_getObjValue(model) + self._constant
        return Solution(
            Status.OPTIMAL,
            objective,
            objective,
            None if values is None else self._point[values],
            None if slopes is None else _view(_lib.Cbc_getReducedCost(model), self._width)[slopes],
            None if duals is None else _view(_lib.Cbc_getRowPrice(model), self._height)[duals],
        )

    def search(self, integers: Ints, gap: float, seconds: float) -> Claim:
        model, width = self._model, self._width
        self._prepare_search(integers, gap, seconds)
        _lib.Cbc_solve(model)
        if _lib.Cbc_isAbandoned(model):
            return Claim(None)
        is_optimal = _lib.Cbc_isProvenOptimal(model)
        if not is_optimal and not _lib.Cbc_isSecondsLimitReached(model):
            return Claim(Status.INFEASIBLE if _lib.Cbc_isProvenInfeasible(model) else None)
        point = None
        if is_optimal or _lib.Cbc_numberSavedSolutions(model):
            point = _view(_lib.Cbc_getColSolution(model), width).copy()
        bound = _lib.Cbc_getBestPossibleObjValue(model)
        return Claim(Status.OPTIMAL if is_optimal else Status.LIMIT, point, bound if abs(bound) < 1e30 else -inf)

    def allow_stop(self) -> None:
        pass

    def stop(self) -> None:
        pass

    def _prepare_search(self, integers: Ints, gap: float, seconds: float) -> None:
        model = self._model
        if self._constant:  # as a fixed column, so that the relative gap counts it
            self.add_columns(np.array([self._constant]), np.ones(1), np.ones(1))
        for column in integers.tolist():
            _lib.Cbc_setInteger(model, column)
        for name, value in (_COMMON | _MIP_OPTIONS[self._tuning]).items():
            _lib.Cbc_setParam(model, name.encode(), value.encode())
        _lib.Cbc_setDblParam(model, cbc.DBL_PARAM_INT_TOL, 1e-9)
        _lib.Cbc_setAllowableGap(model, gap)
        _lib.Cbc_setAllowableFractionGap(model, gap / (1 + gap))  # CBC divides by the larger of objective and bound
        if seconds < inf:
            _lib.Cbc_setMaximumSeconds(model, seconds)

    def _set_pairs(self, set_lower: Any, set_upper: Any, positions: Ints, lower: Floats, upper: Floats) -> bool:
        model = self._model
        for position, low, high in zip(positions.tolist(), lower.tolist(), upper.tolist()):
            if low >= LARGEST_BOUND or high <= -LARGEST_BOUND:
                return False
            set_lower(model, position, low if low > -LARGEST_BOUND else -inf)
            set_upper(model, position, high if high < LARGEST_BOUND else inf)
        return True
