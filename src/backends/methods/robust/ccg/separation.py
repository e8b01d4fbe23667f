"""The separation oracle: finds the paths of a polytope on which a policy is infeasible, or costs more than a target.

With the rules fixed, the least cost on a path p is an LP, whose dual is `max prices @ needs @ p` (see `Recourse`). Its
maximum over p is found at the vertices if they are few. Otherwise local search tries first, and MIPs over the
optimality conditions of p give the proof.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from .....compiler.robust.draft import Draft
from .....compiler.robust.recourse import Recourse
from .....compiler.robust.region import Region
from .....dsl.errors import SolverError
from .....dsl.members import Floats, Ints
from .....solvers import Status
from ....run.options import Options
from .slopes import slopes_of

TOLERANCE = 1e-7
"""A row that is missed by a smaller share of its size counts as met. It is the solvers' feasibility tolerance."""
_ADAPTIVE_TOLERANCE = 1e-6
"""The same with several settings, whose big-M rows are only as exact as a solver's integrality tolerance."""
_MAGNIFIED = 1e3
"""Violations are scaled up by this in a MIP, to lift them above the solver's absolute tolerances."""
_SLOPE_ROOM = 1e-3
"""Limits on slopes are widened by this share, so that rounding cuts off no dual solution that meets them exactly."""
_PATHS = 8
"""The paths returned at once. More save rounds, but each enlarges the master."""
_STARTS = 8
"""Local search starts from this many known paths, and as many random vertices."""


class Finding(NamedTuple):
    """The policy is feasible on every path and costs at most `value`, unless that is `inf`. Worst paths come first.

    Unless `is_priced`, rows may be missed within the tolerance, and the cost of meeting them exactly is not bounded.
    """

    value: float
    paths: list[Floats]
    is_priced: bool = True


class PathTest:
    """Tries a recourse on one path at a time."""

    def __init__(self, recourse: Recourse, target: float, region: Region) -> None:
        self._solvers, self._target = region.solvers, target
        self.needs, self.sizes = recourse.aiming(target, region)
        self._scale = self.sizes.max()
        self._is_idle = np.bincount(recourse.row, minlength=len(self.needs)) == 0
        self._is_idle[-1] = False
        self._rows = np.arange(len(self.needs))
        self._elastic = self._draft(recourse, self.sizes / self._scale).open(region.solvers, repeated=True)
        self._exact = self._draft(recourse, 1.0 * (self._rows == self._rows[-1]), -inf).open(
            region.solvers, repeated=True
        )

    def _draft(self, recourse: Recourse, relief: Floats, least: float = 0.0) -> Draft:
        draft = Draft()
        draft.columns(recourse.width)
        draft.put(draft.rows(len(relief), 0.0), draft.columns(1, least, cost=1.0), relief)
        draft.put(recourse.row, recourse.column, recourse.value)
        return draft

    def violation(self, path: Floats, with_cost: bool = True) -> tuple[float, Floats]:
        """The least s >= 0 such that `W y + s sizes >= needs @ p` can be met, and a direction in which it grows."""
        lower = self.needs @ path
        lower[-1] = lower[-1] if with_cost else -inf
        self._elastic.set_row_bounds(self._rows, lower, np.full(len(lower), inf))
        found = self._solvers.complete(self._elastic, duals=self._rows)
        assert found.duals is not None
        return max(0.0, found.objective / self._scale), np.abs(found.duals) @ self.needs

    def cost(self, path: Floats, violation: float = 0.0) -> float:
        """The least total cost. If rounding has left rows violated, they are eased, and what that saves is charged."""
        lower, eased = np.where(self._is_idle, -inf, self.needs @ path), np.append(violation * self.sizes[:-1], 0.0)
        for relief in np.zeros(len(lower)), eased:
            self._exact.set_row_bounds(self._rows, lower - relief, np.full(len(lower), inf))
            found = self._solvers.complete(self._exact, duals=self._rows)
            if found.duals is not None:
                return found.objective + float(np.abs(found.duals) @ relief) + self._target
        return found.objective


def worst_paths(recourse: Recourse, region: Region, target: float, known: list[Floats], options: Options) -> Finding:
    """Separate one recourse. Its least cost is convex in the path, so it is highest at a vertex.

    `known` are paths of the region. A violation too small for the first MIP to see can still cost much under a steep
    penalty, so a second MIP bounds the cost.
    """
    test = PathTest(recourse, target, region)
    if region.vertices is not None:
        return _among(test, region.vertices)
    drawn = np.random.default_rng([options.seed, len(known)]).normal(size=(_STARTS, len(region.lower)))
    starts = [*known[-_STARTS:], *map(region.furthest, drawn)]
    climbed = sorted((_climb(test, region, start) for start in starts), key=lambda end: -end[0])
    if climbed[0][0] > TOLERANCE:
        return Finding(inf, [path for violation, path in climbed[:_PATHS] if violation > TOLERANCE])
    violation, path = _most_violated(recourse, test, region)
    if violation > TOLERANCE:
        return Finding(inf, [path])
    seen = _among(test, np.array([path, *known]))
    if seen.value == inf:
        return seen
    slopes = slopes_of(recourse, region.solvers)
    bound, costliest = _costliest(recourse, slopes.ends, region, options.gap)
    is_priced = slopes.is_proven and bool(costliest)
    seen = _among(test, np.array([*costliest, *seen.paths]))
    least = -inf if is_priced else target + max(violation, 0.0) * test.sizes[-1]
    return Finding(max(seen.value, bound, least), seen.paths, is_priced)


def _among(test: PathTest, paths: Floats) -> Finding:
    """The worst of some listed paths: those that are infeasible, or else the costliest."""
    scores = np.array([test.violation(path, with_cost=False)[0] for path in paths])
    if feasible := scores.max() <= TOLERANCE:
        scores = np.array([test.cost(path, violation) for path, violation in zip(paths, scores)])
    worst = [paths[k] for k in np.argsort(-scores, kind="stable")[:_PATHS] if feasible or scores[k] > TOLERANCE]
    return Finding(float(scores.max()) if feasible else inf, worst)


def _climb(test: PathTest, region: Region, path: Floats) -> tuple[float, Floats]:
    """Local search: alternate between the best duals for the path and the best vertex for the duals."""
    violation, direction = test.violation(path)
    while True:
        step = region.furthest(direction)
        more, direction = test.violation(step)
        if more <= violation + 1e-9:
            return violation, path
        violation, path = more, step


def _most_violated(recourse: Recourse, test: PathTest, region: Region) -> tuple[float, Floats]:
    """A proven bound on the violation over the whole region, and a path that attains it.

    By duality the violation is the most of `prices @ needs @ p` over `prices >= 0` with `prices @ W = 0` and
    `prices @ sizes <= 1`.
    """
    needs, scale = test.needs, max(test.sizes.max(), _MAGNIFIED)
    spread = scale * (np.abs(needs) @ (region.upper - region.lower) / test.sizes).max()
    draft = Draft()
    prices = draft.columns(len(needs), 0.0, scale / test.sizes, cost=-needs[:, 0])
    draft.put(draft.rows(recourse.width, 0.0, 0.0)[recourse.column], prices[recourse.row], recourse.value)
    draft.put(draft.rows(1, upper=scale), prices, test.sizes)
    _add_best_path(draft, region, prices, needs, spread)
    found = draft.solve(region.solvers, gap=TOLERANCE / 10)
    if found.values is None:
        raise SolverError("the uncertainty set is too thin to be searched", hint="write near-equalities as equalities")
    return -found.bound / scale, region.furthest(found.values[prices] @ needs)


def _costliest(recourse: Recourse, slopes: Floats, region: Region, gap: float) -> tuple[float, list[Floats]]:
    """An upper bound on the least cost over all paths, given limits on its slopes, and the path found, if any."""
    draft, needs = Draft(), recourse.needs
    prices, room = recourse.place_prices(draft, -needs[:, 0]), _SLOPE_ROOM * np.abs(slopes).max(0)
    draft.put(draft.rows(len(room), slopes[0] - room, slopes[1] + room), prices[:, None], needs[:, 1:])
    _add_best_path(draft, region, prices, needs, (np.abs(slopes).max(0) + room) @ (region.upper - region.lower)[1:])
    try:
        found = draft.solve(region.solvers, gap=min(TOLERANCE, gap / 10))
    except SolverError:
        return -inf, []
    if found.status is not Status.OPTIMAL or found.values is None:
        return -inf, []
    return -found.bound, [region.furthest(found.values[prices] @ needs)]


def _add_best_path(draft: Draft, region: Region, prices: Ints, needs: Floats, spread: float) -> None:
    """Reward the random part of `g @ p`, where `g = prices @ needs`, and no two paths differ in it by over `spread`.

    A path is best for g if and only if multipliers m >= 0 of its tight sides give `g + m @ sides = 0` in every random
    value, and then `g @ p` is linear. For any other path q, `m @ (sides @ q) = g @ (p - q)`. So `spread` over a side's
    greatest slack bounds its multiplier. A side that is always tight needs no bound.
    """
    (sides, room), path = region.sides, region.place(draft)
    multipliers = draft.columns(len(sides), 0.0, cost=-sides[:, 0])
    stationary = draft.rows(len(path) - 1, 0.0, 0.0)
    draft.put(stationary, prices[:, None], needs[:, 1:])
    draft.put(stationary, multipliers[:, None], sides[:, 1:])
    loose = room > 1e-10 * (np.abs(sides) @ (np.abs(region.lower) + np.abs(region.upper)))
    tight = draft.columns(int(loose.sum()), 0.0, 1.0, True)
    priced, slack = draft.rows(len(tight), upper=0.0), draft.rows(len(tight), upper=room[loose])
    draft.put(priced, multipliers[loose])
    draft.put(priced, tight, -spread / room[loose])
    draft.put(slack[:, None], path, sides[loose] * region.units)
    draft.put(slack, tight, room[loose])


def worst_for_all(choices: list[Recourse], pieces: Floats, region: Region, target: float) -> Finding:
    """Separate a policy with several settings: find a path on which every one of `choices`, which share W, fails.

    A choice fails on p if `r @ needs @ p > 0` for some extreme ray r in `pieces`. The first MIP scales each by its
    range, which gives paths that help the master most. The second scales it by its rows' sizes, which gives the proof.
    """
    balanced, strict = [], []
    for choice in choices:
        needs, sizes = choice.aiming(target, region)
        functions, sizes = pieces @ needs, np.where(pieces[:, -1] > 0, pieces[:, -1] * sizes[-1], pieces @ sizes)
        low, high = region.ranges(functions)
        matter = high > 1e-9 * sizes
        strict.append((functions / sizes[:, None])[matter])
        balanced.append((functions / np.maximum(high - low, sizes / 100)[:, None])[matter])
    violation, paths = _highest_least(balanced, region)
    if violation > 100 * _ADAPTIVE_TOLERANCE:
        return Finding(inf, paths)
    violation, others = _highest_least(strict, region)
    if violation > _ADAPTIVE_TOLERANCE:
        return Finding(inf, paths + others)
    return Finding(target + violation * max(1.0, abs(target)), others)


def _highest_least(violations: list[Floats], region: Region) -> tuple[float, list[Floats]]:
    """An upper bound on `max(0, max_p min_k max_i violations[k][i] @ p)`, and the best path found.

    A MIP picks one i for each k. Its big-Ms come from the box.
    """
    violations = [_MAGNIFIED * np.unique(each, axis=0) for each in violations]
    top = min(region.ranges(each)[1].max(initial=0.0) for each in violations)
    if top <= 0:
        return 0.0, []
    draft = Draft()
    path, least = region.place(draft), draft.columns(1, -1.0, top, cost=-1.0)
    for each in violations:
        room = np.maximum(top - region.ranges(each)[0], 0.0)
        picked, rows = draft.columns(len(each), 0.0, 1.0, True), draft.rows(len(each), upper=room)
        draft.put(draft.rows(1, 1.0, 1.0), picked)
        draft.put(rows, least)
        draft.put(rows[:, None], path, -each * region.units)
        draft.put(rows, picked, room)
    found = draft.solve(region.solvers, gap=1e-5, repeated=True)
    paths = [] if found.values is None else [found.values[path] * region.units]
    return max(0.0, -found.bound / _MAGNIFIED), [np.clip(own, region.lower, region.upper) + 0.0 for own in paths]
