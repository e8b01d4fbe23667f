"""The LPs and MIPs that the compiler itself solves, to derive bounds and to check sets and followers."""

from __future__ import annotations

import numpy as np

from ..dsl.errors import SolverError
from ..dsl.members import Floats, Ints
from ..solvers.program import Program


class Probe:
    """Minimises one cost after another over a fixed program."""

    def __init__(self, program: Program, relax: bool = True) -> None:
        import highspy

        self._program, self._statuses = program, highspy.HighsModelStatus
        self._integer = not relax and bool(program.integer.any())
        self._all = np.arange(len(program.cost), dtype=np.int32)
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("presolve", "off")
        highs.addVars(len(self._all), program.lower, program.upper)
        rows = program.rows
        added = highs.addRows(
            len(rows),
            rows.lower,
            rows.upper,
            len(rows.values),
            rows.starts[:-1].astype(np.int32),
            rows.columns.astype(np.int32),
            rows.values,
        )
        if added == highspy.HighsStatus.kError:
            raise SolverError("the model has a number too large to compute with", hint="rescale the data")
        if self._integer:
            highs.changeColsIntegrality(len(self._all), self._all, program.integer.astype(np.uint8))

    def minimum(self, columns: Ints, values: Floats) -> float:
        """A proven lower bound that meets the minimum up to tolerances: inf if infeasible, -inf if unbounded."""
        if not len(self._all):
            rows = self._program.rows
            return 0.0 if (rows.lower <= 1e-9).all() and (rows.upper >= -1e-9).all() else np.inf
        cost = np.zeros(len(self._all))
        cost[columns] = values
        self._highs.changeColsCost(len(cost), self._all, cost)
        for presolve in ("off", "off", "on"):
            self._highs.setOptionValue("presolve", presolve)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == self._statuses.kOptimal:
                return float(self._highs.getInfo().mip_dual_bound if self._integer else self._highs.getObjectiveValue())
            if status == self._statuses.kInfeasible:
                return np.inf
            if status in (self._statuses.kUnbounded, self._statuses.kUnboundedOrInfeasible):
                return -np.inf if cost.any() and self.is_feasible() else np.inf
            self._highs.clearSolver()
            self._highs.setOptionValue("threads", 0)  # other code may have started HiGHS with another number
        raise SolverError("a linear program that the compiler needs could not be solved", hint="rescale the data")

    def is_feasible(self) -> bool:
        return self.minimum(np.zeros(0, np.intp), np.zeros(0)) < np.inf

    def point(self) -> Floats:
        """Where the last minimum was found."""
        return np.array(self._highs.getSolution().col_value, float)

    def fix(self, column: int, value: float) -> None:
        self._highs.changeColBounds(int(column), value, value)
