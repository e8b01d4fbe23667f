"""The choice of library for the programs of `ccg`."""

from __future__ import annotations

from .....solvers import Solver, Solvers, open_solver
from .....solvers.program import Program
from ....run.context import Context


class _MipsByHighs(Solvers):
    def open(self, program: Program, *, repeated: bool = False, interior: bool = False) -> Solver:
        name = "highs" if program.integer.any() else self.name
        return open_solver(name, program, repeated=repeated, interior=interior)


def solvers_of(context: Context) -> Solvers:
    """With several settings, MIPs skip CBC: HiGHS proves every MIP anyway, and on these CBC's search only adds time."""
    if context.solvers.name == "cbc" and (context.options.adaptability or 1) > 1:
        return _MipsByHighs("cbc", context.clock)
    return context.solvers
