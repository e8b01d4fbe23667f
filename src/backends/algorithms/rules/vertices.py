"""`vertices`: one LP or MIP over the tree of each stage's vertices.

If the stages' sets are independent, no decision has a random coefficient, and all that follow a random value are
continuous, then each stage's value is convex in its state and its random values. So some worst point is a vertex.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ....compiler.problem import Problem
from ....compiler.robust.form import Form, has_sets, robust_form, why_no_form
from ....compiler.robust.layout import multiplied
from ....compiler.robust.polytopes import scaled, vertices
from ....compiler.robust.trees import entries_per_path, over_paths
from ....dsl.members import Floats
from ....solvers import Status, open_solver
from ...learned import Learned, Points
from ...monitor import Decision, Monitor, Stop
from ...options import Options
from .rule import named_path

_MOST_ENTRIES = 2_000_000


def why_not(problem: Problem, options: Options) -> str | None:
    if not has_sets(problem):
        return "it is for uncertainty sets"
    if reason := why_no_form(problem):
        return reason
    form = robust_form(problem)
    if (integer := form.integer & (form.seen > 0)).any():
        return f"{form.first_of(integer)} is an integer, so the worst path need not be a vertex"
    if (factors := multiplied(form) & (form.seen > 0)).any():
        return f"{form.first_of(factors)} has a random coefficient, so the worst path need not be a vertex"
    assert form.polytope is not None
    stage = form.revealed[form.polytope.upper > form.polytope.lower]
    if any(np.ptp(stage[row != 0]) for row in scaled(form.polytope).matrix):
        return "the set ties stages together, so the worst path need not pass through their vertices"
    return "the tree of vertices is too large" if all_paths(problem, options) is None else None


def all_paths(problem: Problem, options: Options) -> Floats | None:
    """The vertices of the whole polytope, unless they are too many."""
    form = robust_form(problem)
    assert form.polytope is not None
    most = min(_MOST_ENTRIES, options.size_limit) // entries_per_path(form)
    if (key := f"at most {most} vertices") not in problem.derived:
        problem.derived[key] = vertices(scaled(form.polytope), most)
    if (unit := problem.derived[key]) is None:
        return None
    lower, upper = form.polytope[:2]
    paths = np.tile(lower, (len(unit), 1))
    paths[:, upper > lower] += unit * (upper - lower)[upper > lower]
    return paths


def _by_stage(form: Form, paths: Floats) -> Learned:
    own = {k: np.unique(paths[:, form.revealed == k], axis=0) for k in np.unique(form.revealed).tolist()}
    return Learned(points={k: Points(points, np.zeros((0, 1)), points[:0]) for k, points in own.items()})


def _dearest_path(form: Form, decisions: Floats, paths: Floats) -> float:
    """The highest total cost, given a row of decisions for each path."""
    x, values = (np.column_stack([part, np.ones(len(paths))]) for part in (decisions, paths))
    costs = [(x[:, own.cost.column] * values[:, own.cost.coordinate]) @ own.cost.value.base for own in form.stages]
    return float(np.sum(costs, 0).max())


def run(problem: Problem, monitor: Monitor) -> None:
    """The worst path is one with a positive multiplier: the program leaves the costs of others loose."""
    form, paths = robust_form(problem), all_paths(problem, monitor.options)
    assert paths is not None
    monitor.learned = partial(_by_stage, form, paths)
    program, columns, costs = over_paths(form, paths)
    solver, every = open_solver(monitor.options.solver, program), np.arange(len(program.cost))
    found = monitor.attempt(solver, values=every, duals=costs, gap=monitor.options.gap / 2)
    monitor.iterations += 1
    if found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise Stop(found.status.value)
    monitor.prove_bound(found.bound)
    if found.values is None:
        raise Stop("limit")
    first, priced = form.stages[0], found
    cost = _dearest_path(form, found.values[columns], paths)
    monitor.prove_objective(cost, [Decision(first.point(found.values[columns[0]], paths[0]))])
    if len(whole := np.flatnonzero(program.integer)):
        solver.set_bounds(whole, found.values[whole].round(), found.values[whole].round())
        priced = monitor.attempt(solver, relax=True, duals=costs)
    if priced.duals is not None:
        worst = int(np.abs(priced.duals).argmax())
        monitor.decisions = [Decision(first.point(found.values[columns[worst]], paths[worst]))]
        monitor.worst_path = named_path(form, paths[worst])
    monitor.report()
    if found.status is Status.LIMIT:
        raise Stop("limit")
