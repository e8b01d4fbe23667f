"""Runs a plan, and says how it ended."""

from __future__ import annotations

from ..compiler.problem import Problem
from .monitor import Monitor, Stop
from .options import Options
from .plan import METHODS, Plan


def run_plan(problem: Problem, plan: Plan, options: Options, started: float | None = None) -> tuple[str, Monitor]:
    """The status, and all that was proven. `optimal` needs a closed gap, however the method stopped."""
    monitor, status = Monitor(options, plan.method, problem.sign, started), "converged"
    try:
        METHODS[plan.method].run(problem, monitor)
    except Stop as stop:
        status = stop.status
    except KeyboardInterrupt:
        status = "interrupted"
    if monitor.caveat:
        monitor.notes.append(monitor.caveat)
    return "optimal" if monitor.is_closed else status, monitor
