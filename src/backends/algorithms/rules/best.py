"""`rules`: the better of the policies of `affine` and `ccg`, with the best bound that trees of paths give."""

from __future__ import annotations

from dataclasses import replace
from math import inf

from ....compiler.problem import Problem
from ....compiler.robust.form import has_sets
from ....dsl.errors import SolverError, UsageError
from ...monitor import Monitor, Stop
from ...options import Options
from ..ccg import method as ccg
from . import affine

_ROUNDS = 8
_PATIENCE = 60.0


def why_not(problem: Problem, options: Options) -> str | None:
    return affine.why_not(problem, options) if has_sets(problem) else "it is for uncertainty sets"


def run(problem: Problem, monitor: Monitor) -> None:
    is_exact = ccg.is_exact(problem, monitor.options)
    affine.prove_bound(problem, monitor, affine.find_rules(problem, monitor), 1 if is_exact else _ROUNDS)
    if not monitor.is_closed and ccg.why_not(problem, monitor.options) is None:
        _try_ccg(problem, monitor, is_exact)
    if monitor.objective == inf:
        raise affine.no_rule_error("rule that was tried")
    monitor.report()
    raise Stop("feasible")


def _try_ccg(problem: Problem, monitor: Monitor, is_exact: bool) -> None:
    """With a policy in hand and no limit given, the wait for a better one is limited, unless it would be exact."""
    options, left = monitor.options, monitor.seconds_left()
    is_optional = left == inf and options.iterations is None and monitor.objective < inf and not is_exact
    seconds = _PATIENCE if is_optional else left
    own = Monitor(replace(options, time_limit=seconds, progress=lambda _: monitor.report()), "ccg", problem.money)
    try:
        own.keep_interrupts(lambda: ccg.run(problem, own))
    except Stop as stop:
        if stop.status == "limit" and is_optional:
            monitor.notes.append(f"`ccg` was stopped after {seconds:g} s; --time-limit gives it longer")
        elif stop.status in ("limit", "interrupted", "infeasible", "unbounded"):
            raise
    except (SolverError, UsageError) as error:
        monitor.notes.append(f"`ccg` gave up: {error.message}")
    finally:
        _adopt(own, monitor)


def _adopt(own: Monitor, monitor: Monitor) -> None:
    monitor.iterations += own.iterations
    if own.objective < monitor.objective:
        monitor.prove_rules(own.objective, own.decisions, own.rules, own.worst_path, own.settings, own.caveat)
        monitor.notes += [note for note in own.notes if note not in monitor.notes]
    monitor.prove_bound(own.bound)
