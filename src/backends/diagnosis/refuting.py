"""A method with no policy in hand may be working on an infeasible model, since sampling can miss the worst paths."""

from __future__ import annotations

from math import inf

from ...compiler.problem import Problem
from ..monitor import Monitor, Stop
from .demands import aimless
from .subtrees import along, suspects
from .trials import Trials

_MOST_SECONDS = 5.0


def stop_if_refuted(problem: Problem, monitor: Monitor, seconds: float = _MOST_SECONDS) -> None:
    """End the method as infeasible if no policy exists on the likeliest suspects."""
    if monitor.objective < inf or "unrefuted" in problem.derived or any(stage.box for stage in problem.stages):
        return
    trials = Trials(min(seconds, _MOST_SECONDS, monitor.seconds_left()))
    if answer := trials.is_infeasible(lambda: along(aimless(problem), next(suspects(problem)))):
        monitor.estimate = None
        raise Stop("infeasible")
    if trials.is_interrupted:
        raise Stop("interrupted")
    if answer is False:
        problem.derived["unrefuted"] = True
