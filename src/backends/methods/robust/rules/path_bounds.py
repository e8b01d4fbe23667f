"""Lower bounds from trees of some of a polytope's paths.

Restricting nature to any subset of the paths can only lower the optimum. So paths are chosen by a heuristic: each round
keeps those with a positive dual weight, and branches from them at random.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .....compiler.robust.form import Form
from .....compiler.robust.paths import ExtensiveForm, Paths, entries_per_path
from .....compiler.robust.region import Region, whole_set
from .....dsl.members import Floats
from .....solvers import Status, Stop
from ....run.context import Context

_MOST_ENTRIES = 60_000
"""With `_MOST_PATHS`, this keeps a tree small, since one is solved from scratch in every round."""
_MOST_PATHS = 120
_MOST_INTEGERS = 60
"""With more, integers that follow a random value are relaxed. The bound stays valid, and the MIP small."""
_MIP_SECONDS = 5.0
"""The least time that a tree's MIP gets. Its bound is valid even if it is cut short."""


def costliest_path(region: Region, slopes: Floats) -> Floats:
    """The random values that maximise a linear cost. Ties go to high values, which tend to give a better bound."""
    scale, slopes = _scale(region), np.append(0.0, slopes)
    size = max(1.0, float(np.abs(slopes / scale).max()))
    path, high = region.furthest(slopes), region.furthest(slopes + 1e-5 * size * scale)
    return (high if slopes @ (path - high) <= 1e-11 * size else path)[1:]


def bound_by_paths(form: Form, context: Context, first: Floats | None, rounds: int) -> None:
    """Start from `first`, the highest and the lowest path. Each round branches from those that the bound rests on."""
    region = whole_set(form, context.solvers.unhurried())
    random, scale = np.random.default_rng(context.options.seed) if rounds > 1 else None, _scale(region)
    given = [] if first is None else [np.append(1.0, first)]
    paths = np.unique([region.furthest(scale), region.furthest(-scale), *given], axis=0)
    most = min(_MOST_PATHS, max(4, _MOST_ENTRIES // entries_per_path(form)))
    for left in reversed(range(rounds)):
        kept = paths[_prove(form, context, paths) > 1e-9][: most // 2 + 1]
        if context.incumbent.is_optimal or not left or random is None:
            return
        context.finish_iteration()
        kept = kept if len(kept) else paths[:1]
        fresh = [_branch(form, region, kept[k % len(kept)], random) for k in range(most - len(kept))]
        paths = np.unique(np.vstack([kept, *fresh]), axis=0)


def _scale(region: Region) -> Floats:
    return 1 / np.where(region.upper > region.lower, region.upper - region.lower, 1.0)


def _branch(form: Form, region: Region, path: Floats, random: np.random.Generator) -> Floats:
    """A path that follows `path` up to some stage, and then leans up, down, its own way or no way in particular."""
    scale, shared = _scale(region), int(np.searchsorted(form.revealed, random.choice(form.revealed)))
    lean = (3.0, -3.0, 0.0, 6 * (path - region.lower) * scale - 2)[random.integers(4)]
    return region.furthest((lean + np.append(0.0, random.normal(size=len(form.names)))) * scale, path[: shared + 1])


def _prove(form: Form, context: Context, paths: Floats) -> Floats:
    """Report the bound of a tree, and return the weight of each path in it. Too many integers are partly relaxed."""
    tree = ExtensiveForm(form, Paths.through(form, paths))
    (_, costs), program = tree.minimise_worst(), tree.draft.program()
    if program.integer.sum() > _MOST_INTEGERS:
        integer = program.integer.copy()
        integer[tree.x[:, form.seen > 0]] = False
        program = replace(program, integer=integer)
    solver, integers = context.solvers.open(program), np.flatnonzero(program.integer)
    seconds = max(_MIP_SECONDS, context.clock.elapsed / 4) if len(integers) else np.inf
    found = context.solvers.attempt(solver, seconds, values=integers, duals=costs, gap=context.options.gap / 2)
    context.incumbent.offer_bound(found.bound)
    if found.status is Status.LIMIT and not len(integers):
        raise Stop("limit")
    if len(integers) and found.values is not None:
        solver.set_bounds(integers, found.values.round(), found.values.round())
        found = context.solvers.attempt(solver, relax=True, duals=costs)
    return np.ones(len(paths)) if found.duals is None else np.abs(found.duals)
