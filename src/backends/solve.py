"""Runs a plan, and says how it ended."""

from __future__ import annotations

from math import inf

from ..compiler.problem import Problem
from ..dsl.errors import SolverError
from .monitor import Monitor, Stop
from .plan import METHODS


def run_method(problem: Problem, monitor: Monitor) -> str:
    """The status; the monitor holds all that was proven. `optimal` needs a closed gap, however the method stopped."""
    try:
        status = _run(problem, monitor)
    except KeyboardInterrupt:
        status = "interrupted"
    if monitor.caveat:
        monitor.notes.append(monitor.caveat)
    return "optimal" if monitor.is_closed else status


def _run(problem: Problem, monitor: Monitor) -> str:
    try:
        METHODS[monitor.method].run(problem, monitor)
    except Stop as stop:
        if stop.status != "converged":
            return stop.status
    except SolverError as error:
        if monitor.bound == -inf and monitor.objective == inf:
            raise
        monitor.trouble = error.message
    if monitor.objective == inf:
        from .diagnosis.refuting import stop_if_refuted

        try:
            stop_if_refuted(problem, monitor)
        except Stop as stop:
            return "converged" if stop.status == "limit" else stop.status
    return "converged"
