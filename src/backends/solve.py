"""Runs a plan, and says how it ended."""

from __future__ import annotations

from contextlib import suppress
from math import inf

from ..compiler.problem import Problem
from .monitor import Monitor, Stop
from .plan import METHODS

_REFUTING_SECONDS = 5.0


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
    """A bound that stalls with no policy in hand may hide an infeasible model."""
    try:
        METHODS[monitor.method].run(problem, monitor)
    except Stop as stop:
        if stop.status != "converged":
            return stop.status
    if monitor.objective == inf:
        from .diagnosis.conflict import is_refuted

        with suppress(Stop):
            if is_refuted(problem, min(_REFUTING_SECONDS, monitor.seconds_left())):
                monitor.estimate = None
                return "infeasible"
    return "converged"
