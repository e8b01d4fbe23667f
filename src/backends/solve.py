"""Runs a plan, and says how it ended."""

from __future__ import annotations

from ..compiler.problem import Problem
from .monitor import Monitor, Stop
from .plan import METHODS


def run_method(problem: Problem, monitor: Monitor) -> str:
    """The status; the monitor holds all that was proven. `optimal` needs a closed gap, however the method stopped."""
    status = "converged"
    try:
        METHODS[monitor.method].run(problem, monitor)
    except Stop as stop:
        status = stop.status
    except KeyboardInterrupt:
        status = "interrupted"
    if monitor.caveat:
        monitor.notes.append(monitor.caveat)
    return "optimal" if monitor.is_closed else status
