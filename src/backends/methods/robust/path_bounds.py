"""Lower bounds from trees of some of a polytope's paths. Any such tree gives one, so the paths are chosen by trial."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....compiler.robust.form import Form, Polytope
from ....compiler.robust.polytopes import in_units, units_of
from ....compiler.robust.trees import entries_per_path, over_paths
from ....dsl.errors import SolverError
from ....dsl.members import Floats
from ....solvers import Status, Stop
from ...run.context import Context

_MOST_ENTRIES = 60_000
_MOST_PATHS = 120
_MOST_INTEGERS = 60
_MIP_SECONDS = 5.0


class Paths:
    """Finds extreme paths of a polytope."""

    def __init__(self, polytope: Polytope, context: Context) -> None:
        self._polytope, self._all = polytope, np.arange(len(polytope.lower))
        self._units = units = units_of(polytope.lower, polytope.upper)
        matrix, factors = in_units(polytope.matrix, units)
        own = Polytope(polytope.lower / units, polytope.upper / units, matrix, polytope.side * factors)
        self._solver = context.solvers.open(own.program(), repeated=True) if len(polytope.side) else None

    def farthest(self, direction: Floats, beginning: Floats | None = None) -> Floats:
        """The path that goes farthest in a direction, among those with some beginning."""
        lower, upper = self._polytope.lower.copy(), self._polytope.upper.copy()
        if beginning is not None:
            lower[: len(beginning)] = upper[: len(beginning)] = beginning
        if self._solver is None:
            return np.where(direction > 0, upper, lower)
        direction = direction * self._units
        self._solver.set_bounds(self._all, lower / self._units, upper / self._units)
        self._solver.set_costs(self._all, -direction / (np.abs(direction).max() or 1.0))
        if (path := self._solver.solve(values=self._all).values) is None:
            raise SolverError("no path of the uncertainty set could be found", hint="rescale the data")
        return np.asarray((path * self._units).clip(lower, upper))

    def dearest(self, prices: Floats) -> Floats:
        """The path that costs the most. Rules often cost the same on many, and then a high one is more telling."""
        scale = _scale(self._polytope)
        size = max(1.0, float(np.abs(prices / scale).max()))
        path, high = self.farthest(prices), self.farthest(prices + 1e-5 * size * scale)
        return high if prices @ (path - high) <= 1e-11 * size else path


def bound_by_paths(form: Form, context: Context, first: Floats | None, rounds: int) -> None:
    """Start from `first`, the highest and the lowest path. Each round branches from those that the bound rests on."""
    assert form.polytope is not None
    finder, random = Paths(form.polytope, context), np.random.default_rng(context.options.seed) if rounds > 1 else None
    scale = _scale(form.polytope)
    paths = np.unique([finder.farthest(scale), finder.farthest(-scale), *([] if first is None else [first])], axis=0)
    most = min(_MOST_PATHS, max(4, _MOST_ENTRIES // entries_per_path(form)))
    for left in reversed(range(rounds)):
        kept = paths[_prove(form, context, paths) > 1e-9][: most // 2 + 1]
        if context.incumbent.is_optimal or not left or random is None:
            return
        context.finish_iteration()
        kept = kept if len(kept) else paths[:1]
        fresh = [_branch(form, finder, kept[k % len(kept)], random) for k in range(most - len(kept))]
        paths = np.unique(np.vstack([kept, *fresh]), axis=0)


def _scale(polytope: Polytope) -> Floats:
    return 1 / np.where(polytope.upper > polytope.lower, polytope.upper - polytope.lower, 1.0)


def _branch(form: Form, finder: Paths, path: Floats, random: np.random.Generator) -> Floats:
    """A path that follows `path` up to some stage, and then leans up, down, its own way or no way in particular."""
    assert form.polytope is not None
    scale = _scale(form.polytope)
    shared = int(np.searchsorted(form.revealed, random.choice(form.revealed)))
    lean = (3.0, -3.0, 0.0, 6 * (path - form.polytope.lower) * scale - 2)[random.integers(4)]
    return finder.farthest((lean + random.normal(size=len(path))) * scale, path[:shared])


def _prove(form: Form, context: Context, paths: Floats) -> Floats:
    """Report the bound of a tree, and return the weight of each path in it. Too many integers are partly relaxed."""
    program, columns, costs = over_paths(form, paths)
    if program.integer.sum() > _MOST_INTEGERS:
        integer = program.integer.copy()
        integer[columns[:, form.seen > 0]] = False
        program = replace(program, integer=integer)
    solver, whole = context.solvers.open(program), np.flatnonzero(program.integer)
    seconds = max(_MIP_SECONDS, context.clock.elapsed / 4) if len(whole) else np.inf
    found = context.solvers.attempt(solver, seconds, values=whole, duals=costs, gap=context.options.gap / 2)
    context.incumbent.offer_bound(found.bound)
    if found.status is Status.LIMIT and not len(whole):
        raise Stop("limit")
    if len(whole) and found.values is not None:
        solver.set_bounds(whole, found.values.round(), found.values.round())
        found = context.solvers.attempt(solver, relax=True, duals=costs)
    return np.ones(len(paths)) if found.duals is None else np.abs(found.duals)
