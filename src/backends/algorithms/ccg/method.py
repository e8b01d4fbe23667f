"""`ccg`: rules for the states alone. All else is chosen freely, stage by stage, once the outcome is seen."""

from __future__ import annotations

from math import inf

import numpy as np

from ....compiler.extensive import size_of
from ....compiler.problem import Problem
from ....compiler.robust.form import Form, has_sets, robust_form, why_no_form
from ....dsl.errors import SolverError, UsageError
from ....dsl.members import Floats, Ints
from ....solvers import Status
from ...monitor import Monitor, Stop
from ...options import Options
from ..rules.rule import fixed_note
from .bounds import over_tree, prove_named_bound
from .chain import Chain, Role
from .generation import UNFINISHED, Generation
from .master import Master
from .paths import Paths
from .region import Region
from .report import adopt
from .steps import MOST_LEVELS

_MOST_CHOICES = 256


def _roles(chain: Chain, options: Options) -> Ints:
    """Only when `ccg` is asked for by name do the last stage's states follow rules too."""
    return chain.roles(options.adaptability, frees_last=options.method != "ccg")


def _restrict_nothing(chain: Chain, roles: Ints) -> bool:
    return bool(((roles == Role.FREE) | chain.is_blind | (chain.lower == chain.upper)).all())


def is_exact(problem: Problem, options: Options) -> bool:
    """Whether the model has an uncertainty set and needs no rule, as in two stages with continuous, fixed recourse."""
    if not has_sets(problem) or why_not(problem, options):
        return False
    chain = Chain(robust_form(problem))
    return _restrict_nothing(chain, _roles(chain, options))


def why_not(problem: Problem, options: Options) -> str | None:
    if reason := why_no_form(problem):
        return reason
    if not has_sets(problem) and size_of(problem)[0] > options.size_limit:
        return f"its tree would pass the limit of {options.size_limit:,} entries (--size-limit)"
    chain = Chain(robust_form(problem))
    roles, span = _roles(chain, options), chain.upper - chain.lower
    faults = {
        f"a rule for an integer state with more than {MOST_LEVELS} values": (roles == Role.STEPPED)
        & (span >= MOST_LEVELS),
        "--adaptability for an integer variable without bounds": (roles == Role.PLANNED) & (span == inf),
    }
    if chain.form.polytope is not None:
        stages = len(np.unique(chain.form.decided[roles == Role.PLANNED]))
        if (options.adaptability or 1) ** stages > _MOST_CHOICES:
            return f"more than {_MOST_CHOICES} sequences of settings are not supported yet"
    for fault, columns in faults.items():
        if columns.any():
            return f"{fault}, such as {chain.form.first_of(columns)}, is not supported yet"
    return None


def region_of(form: Form, monitor: Monitor) -> Region | None:
    if form.polytope is None:
        return None
    lower, upper, matrix, side = form.polytope
    return Region(np.append(1.0, lower), np.append(1.0, upper), np.column_stack([side, -matrix]), monitor)


def run(problem: Problem, monitor: Monitor) -> None:
    chain = Chain(robust_form(problem))
    roles, region = _roles(chain, monitor.options), region_of(chain.form, monitor)
    proves_bound = _restrict_nothing(chain, roles) and monitor.options.bound is None
    known = (
        _on_tree(chain, roles, monitor) if region is None else _on_region(chain, roles, region, proves_bound, monitor)
    )
    if monitor.options.bound is not None:
        prove_named_bound(chain, region, known, monitor)
    elif not proves_bound or region is None:
        paths = Paths.of_tree(chain.form) if region is None else Paths.through(chain.form, known)
        monitor.prove_bound(over_tree(chain.form, paths, monitor))
    monitor.report()
    monitor.seconds_left()
    if monitor.objective == inf and UNFINISHED in monitor.notes:
        raise SolverError("`ccg` could not prove any of its policies", hint="rescale the data, or try --method affine")
    if monitor.objective == inf:
        raise UsageError(
            "`ccg` found no rules that are feasible on every path, though the model may have a feasible policy",
            hint="let the constraints be broken at a price, or raise --adaptability",
        )
    raise Stop("feasible")


def prove_asked_bound(problem: Problem, monitor: Monitor) -> None:
    """Prove the bound that `--bound` names, for a policy from any method."""
    chain = Chain(robust_form(problem))
    region = region_of(chain.form, monitor)
    known = [] if region is None else Generation(chain, region, monitor).known
    prove_named_bound(chain, region, known, monitor)


def _on_tree(chain: Chain, roles: Ints, monitor: Monitor) -> list[Floats]:
    """The master holds every path at once, so its value is the policy's."""
    paths = Paths.of_tree(chain.form)
    master = Master(chain, roles, paths, (paths.points.min(0), paths.points.max(0)), monitor)
    if master.found.status is Status.UNBOUNDED:
        raise Stop("unbounded")
    if master.found.status is Status.OPTIMAL:
        adopt(chain.form, master, master.policy(), master.found.objective, None, monitor)
    monitor.iterations += 1
    return []


def _on_region(chain: Chain, roles: Ints, region: Region, proves_bound: bool, monitor: Monitor) -> list[Floats]:
    """Integer decisions are first fixed in advance, which gives a policy early. Returns the paths, latest first."""
    generation, adapts = Generation(chain, region, monitor), np.isin(roles, [Role.STEPPED, Role.PLANNED])
    unasked = chain.form.integer & (roles == Role.FIXED) & ~chain.is_blind & (chain.lower < chain.upper)
    if unasked.any() and monitor.options.adaptability is None:
        monitor.notes.append("integer variables are fixed in advance; --adaptability K gives each stage K settings")
    held = chain.has_random_coefficient & ~chain.form.integer & ~chain.is_blind & (chain.lower < chain.upper)
    if held.any():
        monitor.notes.append(fixed_note(chain.form.first_of(held)))
    generation.run(fixed := np.where(adapts, Role.FIXED, roles), proves_bound)
    known = (generation.centre(fixed) if held.any() else []) + generation.known[::-1]
    if not adapts.any():
        return known
    adaptive = Generation(chain, region, monitor)
    adaptive.run(roles, False)
    return adaptive.known[::-1] + known
