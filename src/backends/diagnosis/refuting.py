"""A bound that stalls with no policy in hand may hide an infeasible model, since sampling can miss the worst paths."""

from __future__ import annotations

from math import inf

from ...compiler.problem import Problem
from ..monitor import Monitor, Stop
from .demands import aimless
from .subtrees import along, suspects
from .trials import Trials

_SECONDS = 5.0


def stop_if_refuted(problem: Problem, monitor: Monitor) -> None:
    """End the method as infeasible if no policy exists on the likeliest suspects. They are tried once."""
    if monitor.objective < inf or "unrefuted" in problem.derived or any(stage.box for stage in problem.stages):
        return
    trials = Trials(min(_SECONDS, monitor.seconds_left()))
    if trials.is_infeasible(lambda: along(aimless(problem), next(suspects(problem)))):
        monitor.estimate = None
        raise Stop("infeasible")
    problem.derived["unrefuted"] = True
