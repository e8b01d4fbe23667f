"""HiGHS, through highspy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import inf
from threading import Event
from typing import Any
from weakref import proxy

import numpy as np
from highspy import HighsModelStatus, HighsStatus, MatrixFormat, ObjSense, cb
from highspy._core import _Highs

from ..dsl.errors import SolverError, UsageError, did_you_mean
from ..dsl.members import Floats, Ints
from .base import Status
from .engine import Claim, Engine, Tuning
from .program import Program, Rows
from .settings import Value, current_settings, refuse_reserved

Options = dict[str, Value]

_ERROR = HighsStatus.kError.value
_FEASIBLE_POINT = 2
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_STATUSES = {
    HighsModelStatus.kOptimal.value: Status.OPTIMAL,
    HighsModelStatus.kInfeasible.value: Status.INFEASIBLE,
    HighsModelStatus.kUnbounded.value: Status.UNBOUNDED,
    HighsModelStatus.kTimeLimit.value: Status.LIMIT,
}
_COMMON: Options = {"output_flag": False, "small_matrix_value": 1e-12}
_LP_OPTIONS: dict[Tuning, Options] = {
    Tuning.DEFAULT: {},
    Tuning.LIGHT: {"presolve": "off", "simplex_dual_edge_weight_strategy": 1},  # Devex weights are free to set up
    Tuning.CAREFUL: {"presolve": "off", "simplex_scale_strategy": 4},
}
_NO_HEURISTICS: Options = {
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}
_QUICK_TREE: Options = {
    "presolve": "on",
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
}
"""Three times as fast on the masters of cut methods. On a MIP with few integers, presolve costs more than it saves."""
_FEW_INTEGERS = 50
_MIP_OPTIONS: dict[Tuning, Options] = {
    Tuning.DEFAULT: {"mip_feasibility_tolerance": 1e-7},
    Tuning.LIGHT: {"mip_feasibility_tolerance": 1e-7, "mip_detect_symmetry": False, **_NO_HEURISTICS},
    Tuning.CAREFUL: {"mip_feasibility_tolerance": 1e-9, "mip_detect_symmetry": False},
}
_RESERVED = (
    "tolerance|objective|infinite|matrix_value|_threshold|relaxation|^user_|_limit$|_gap$|file|log|output|write|"
    "^threads$|unbounded|icrash"
)
_NEW_POINT = cb.HighsCallbackType.kCallbackMipImprovingSolution
_MIP_PAUSE = cb.HighsCallbackType.kCallbackMipInterrupt
_LP_PAUSES = cb.HighsCallbackType.kCallbackSimplexInterrupt, cb.HighsCallbackType.kCallbackIpmInterrupt


def load() -> type[Engine]:
    return HighsEngine


class HighsEngine(Engine):
    name = "highs"

    def __init__(self, program: Program, tuning: Tuning) -> None:
        # The subclass `highspy.Highs` refers to itself, so that its memory waits for the garbage collector.
        highs: Any = _Highs()
        self._highs = highs
        self._tuning = tuning
        self._start: Floats | None = None
        self._is_timed = self._uses_primal = self._costs_changed = self._is_primal_feasible = False
        settings = current_settings()
        self._threads = 1 if tuning is Tuning.LIGHT else settings.threads or 1
        self._asked = {} if tuning is Tuning.CAREFUL else settings.options_for(self.name)
        self._set(_COMMON | _LP_OPTIONS[tuning] | self._asked)
        rows, width = program.rows, len(program.cost)
        status = highs.passModel(
            *(width, len(rows), len(rows.values), MatrixFormat.kRowwise.value, ObjSense.kMinimize.value),
            *(program.constant, program.cost, program.lower, program.upper, rows.lower, rows.upper),
            *(rows.starts, rows.columns, rows.values, np.zeros(width, np.int32)),
        )
        if status.value == _ERROR:
            raise SolverError("HiGHS refused to load a program")

    @staticmethod
    def check_options(options: Mapping[str, Value]) -> None:
        highs: Any = _Highs()
        highs.setOptionValue("output_flag", False)
        for name, value in options.items():
            if highs.getOptionType(name)[0].value == _ERROR:
                known = [known for known in dir(highs.getOptions()) if not known.startswith("_")]
                hint = did_you_mean(name, known) or "with the solvers `cbc` and `highs`, the options are those of HiGHS"
                raise UsageError(f"HiGHS has no option `{name}`", hint=hint)
            refuse_reserved(name, _RESERVED)
            if highs.setOptionValue(name, str(value)).value == _ERROR:
                raise UsageError(f"HiGHS does not take `{value}` for its option `{name}`")

    def prefer_interior(self) -> None:
        self._set({"solver": "ipm"})

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> bool:
        return self._took(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_costs(self, columns: Ints, costs: Floats) -> bool:
        self._costs_changed = True
        return bool(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs).value != _ERROR)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> bool:
        return self._took(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper))

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> bool:
        return all(map(self._took, map(self._highs.changeCoeff, rows.tolist(), columns.tolist(), values.tolist())))

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> bool:
        starts, none = np.zeros(len(costs), np.int32), np.zeros(0)
        return self._took(self._highs.addCols(len(costs), costs, lower, upper, 0, starts, none, none))

    def add_rows(self, rows: Rows) -> bool:
        matrix = rows.starts.astype(np.int32), rows.columns.astype(np.int32), rows.values
        return self._took(self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(rows.values), *matrix))

    def delete_rows(self, rows: Ints) -> bool:
        return self._took(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def relax(self, seconds: float) -> Status | None:
        highs = self._highs
        if seconds < inf or self._is_timed:
            self._is_timed = seconds < inf
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # the clock runs on over LP solves
        if (self._costs_changed and self._is_primal_feasible) != self._uses_primal:
            self._uses_primal = not self._uses_primal
            self._set({"simplex_strategy": _PRIMAL_SIMPLEX if self._uses_primal else _DUAL_SIMPLEX})
        status = self._run()
        self._costs_changed, self._is_primal_feasible = False, status is Status.OPTIMAL
        return status

    def read(self) -> tuple[Floats, Floats]:
        found = self._highs.getSolution()
        return np.array(found.col_value, float), np.array(found.row_dual, float)

    def sharpen(self) -> None:
        self._set({"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "solver": "simplex"})

    def start_from(self, point: Floats) -> None:
        self._start = point

    def search(self, integers: Ints, gap: float, seconds: float) -> Claim:
        highs, gap = self._highs, float(gap)
        self._set(_MIP_OPTIONS[self._tuning] | {"mip_rel_gap": gap, "mip_abs_gap": gap, "time_limit": float(seconds)})
        if self._tuning is Tuning.LIGHT and len(integers) > _FEW_INTEGERS:
            self._set(_QUICK_TREE)
        if not self._took(highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))):
            return Claim(None)
        if self._start is not None:
            highs.setSolution(len(self._start), np.arange(len(self._start), dtype=np.int32), self._start)
        status = self._run()
        if status not in (Status.OPTIMAL, Status.LIMIT):
            return Claim(status)
        info = highs.getInfo()
        point = np.array(highs.getSolution().col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
        return Claim(status, point, info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else -inf)

    def stopper(self) -> Callable[[], None]:
        stopping, engine = Event(), proxy(self)

        def poll(kind: int, message: str, output: Any, reply: Any, data: object) -> None:
            if kind == _NEW_POINT.value:
                engine.so_far = engine.so_far._replace(point=np.array(output.mip_solution))
                return
            if kind == _MIP_PAUSE.value and not stopping.is_set():
                engine.so_far = engine.so_far._replace(bound=output.mip_dual_bound)
            reply.user_interrupt = stopping.is_set()

        self._highs.setCallback(poll, None)
        for kind in _NEW_POINT, _MIP_PAUSE, *_LP_PAUSES:
            self._highs.startCallback(kind)
        return stopping.set

    def _run(self) -> Status | None:
        highs = self._highs
        # HiGHS keeps one scheduler for each thread, and refuses a run that asks for another number of threads than it
        # has. So we make do with the caller's if there is one, and otherwise leave none behind.
        is_borrowed = highs.getThreadSchedulerNumThreads() > 0
        highs.setOptionValue("threads", 0 if is_borrowed else self._threads)
        try:
            if highs.run().value == _ERROR:
                return None
        finally:
            if not is_borrowed:
                highs.resetThreadScheduler(True)
        return _STATUSES.get(highs.getModelStatus().value)

    def _took(self, status: HighsStatus) -> bool:
        self._is_primal_feasible = False
        return status.value != _ERROR

    def _set(self, options: Options) -> None:
        """Where the user has chosen a value, that one holds."""
        for name, ours in options.items():
            value = str(self._asked[name]) if name in self._asked else ours
            if self._highs.setOptionValue(name, value).value == _ERROR:
                raise SolverError(f"HiGHS refused the option {name} = {value}")
