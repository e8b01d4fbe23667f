"""`rules`: the best of the rules that apply, with the best bound that trees of paths give."""

from __future__ import annotations

from ....compiler.problem import Problem
from ....compiler.robust.form import has_sets, robust_form
from ...monitor import Monitor, Stop
from ...options import Options
from . import affine
from .paths import bound_by_paths

_ROUNDS = 8


def why_not(problem: Problem, options: Options) -> str | None:
    return affine.why_not(problem, options) if has_sets(problem) else "it is for uncertainty sets"


def run(problem: Problem, monitor: Monitor) -> None:
    form, worst = robust_form(problem), affine.find_rules(problem, monitor)
    bound_by_paths(form, monitor, worst, _ROUNDS)
    if worst is None:
        raise affine.no_rule_error("rule")
    monitor.report()
    raise Stop("feasible")
