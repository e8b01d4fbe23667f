"""The wait-and-see (perfect-information) bound: `max_p min_x cost(x, p)`, with the path p known from the start."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from .....compiler.robust.chain import Chain
from .....compiler.robust.form import Form
from .....compiler.robust.paths import ExtensiveForm, Paths
from .....compiler.robust.recourse import Recourse
from .....compiler.robust.region import Region
from .....dsl.members import Floats
from .....solvers import Solvers
from ....run.options import Options
from .rounding import rounded_paths
from .separation import worst_for_all, worst_paths

_BATCH = 50
"""Paths are solved this many to an LP, which spreads the cost of opening a solver."""
_ROUNDS = 60
"""With integers the alternation need not end. Its bound is valid whenever it stops."""


class WaitAndSee(NamedTuple):
    """The cost on one path, which is a valid bound in any case; `is_highest` if no path is proven to cost more."""

    value: float
    path: Floats
    is_highest: bool


def wait_and_see_costs(form: Form, paths: Paths, solvers: Solvers) -> Floats:
    """A proven bound on the least cost of each path. LPs are solved many at once."""
    costs: list[float] = []
    for start in range(0, paths.size, _BATCH):
        batch, found = paths.take(slice(start, start + _BATCH)), None
        if not form.integer.any():
            extensive = ExtensiveForm(form, batch, wait_and_see=True, weights=1.0)
            found = extensive.draft.solve(solvers)
        if found is None or found.values is None:
            costs += [_alone(form, batch.take(slice(k, k + 1)), solvers)[0] for k in range(batch.size)]
        else:  # no one path is further from its optimum than all are together
            costs += (found.values[extensive.totals] - (found.objective - found.bound)).tolist()
    return np.array(costs)


def _alone(form: Form, path: Paths, solvers: Solvers) -> tuple[float, Floats | None]:
    extensive = ExtensiveForm(form, path, wait_and_see=True, weights=1.0)
    found = extensive.draft.solve(solvers)
    return found.bound, None if found.values is None else found.values[extensive.x[0]]


def over_region(chain: Chain, region: Region, known: list[Floats], options: Options) -> WaitAndSee:
    """Alternates between a path's best decisions and the worst path for the decisions found so far.

    Fixing the integer columns and those with random coefficients leaves a convex recourse, whose cost is an upper bound
    on the wait-and-see cost. So the best path is proven once no path costs more under all the fixings tried.
    """
    form, held = chain.form, chain.form.integer | chain.has_random_coefficient
    best, fresh, tried = WaitAndSee(-inf, known[0], False), known, set()
    choices: dict[bytes, Recourse] = {}
    for _ in range(_ROUNDS):
        latest = {}
        for path in fresh:
            tried.add(path.round(9).tobytes())
            value, x = _alone(form, rounded_paths(form, [path]), region.solvers)
            if value == inf:
                return WaitAndSee(inf, path, True)
            if x is not None:
                functions = np.zeros((form.width, chain.size))
                functions[held, 0] = np.where(form.integer, x.round(), x)[held] + 0.0
                latest[functions.tobytes()] = recourse = Recourse.of(chain, held, functions)
                if value > best.value:
                    best, leading = WaitAndSee(value, path, False), recourse
        choices |= latest
        if not choices:
            break
        finding = worst_paths(leading, region, best.value, [best.path], options)
        fresh = [path for path in finding.paths if path.round(9).tobytes() not in tried]
        enough = best.value + 2e-6 * max(1.0, abs(best.value))
        if finding.value > enough and not fresh and (pieces := leading.pieces()) is not None:
            finding = worst_for_all(list(choices.values()), pieces, region, best.value)
            fresh = [path for path in finding.paths if path.round(9).tobytes() not in tried]
        if finding.value <= enough:
            return best._replace(is_highest=finding.is_priced)
        if not fresh:
            rest = [] if region.vertices is None else list(region.vertices)
            if not (fresh := [path for path in rest if path.round(9).tobytes() not in tried]):
                break
    return best
