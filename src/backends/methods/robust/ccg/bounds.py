"""The lower bounds that `--bound` names (Daryalal, Arslan and Bodur, section 3).

- `pi`: the wait-and-see bound, in which decisions know the path from the start.
- `sample`: the model on a tree of some paths.
- `na`, `dna`: the nonanticipative dual with affine multipliers, and its decomposable form, on those paths.
"""

from __future__ import annotations

import numpy as np

from .....compiler.robust.chain import Chain
from .....compiler.robust.form import Form
from .....compiler.robust.paths import ExtensiveForm, Paths
from .....compiler.robust.region import Region
from .....dsl.members import Floats, Ints
from ....run.context import Context
from .rounding import rounded_paths
from .solvers import solvers_of
from .wait_and_see import over_region, wait_and_see_costs

_SAMPLES = 50
"""The paths of a polytope that are used without `--samples`. Each adds a copy of the model."""
_ROUNDS = 6
"""The distributions that `na` and `dna` try. Each gives a valid bound, and costs one LP or MIP."""
_UNPROVEN = "the `pi` bound is valid, but it was not proven that no other path gives a tighter one"


def prove_named_bound(chain: Chain, region: Region | None, known: list[Floats], context: Context) -> None:
    """Prove the bound that `--bound` names. `known` are paths of the region, those likeliest to be worst first."""
    form, kind, count = chain.form, context.options.bound, context.options.samples
    random = np.random.default_rng(context.options.seed)
    if region is not None:
        highest = over_region(chain, region, known, context.options)
        if kind != "sample":
            context.incumbent.offer_bound(highest.value)
        if kind == "pi":
            if not highest.is_highest:
                context.log.note(_UNPROVEN)
            return
        paths = _branching(form, region, [highest.path, *known], count or _SAMPLES, random)
    else:
        paths = Paths.of_tree(form)
        costs = wait_and_see_costs(form, paths, solvers_of(context))
        if kind != "sample":
            context.incumbent.offer_bound(costs.max())
        if kind == "pi":
            return
        others = random.permutation(np.delete(np.arange(paths.size), costs.argmax()))
        paths = paths.take(np.append(costs.argmax(), others)[:count])
    if kind == "sample":
        context.incumbent.offer_bound(bound_on_paths(form, paths, context))
    else:
        _by_multipliers(chain, paths, kind == "dna", context)


def bound_on_paths(form: Form, paths: Paths, context: Context) -> float:
    """The model's value if nature has only these paths."""
    extensive = ExtensiveForm(form, paths)
    extensive.minimise_worst()
    return context.solvers.attempt(extensive.draft.open(solvers_of(context)), gap=context.options.gap / 10).bound


def _branching(form: Form, region: Region, known: list[Floats], count: int, random: np.random.Generator) -> Paths:
    """Up to half are known paths. Each other follows an earlier one up to some stage, then goes to an extreme."""
    points = {path.round(9).tobytes(): path for path in known[: (count + 1) // 2]}
    pasts = sorted({own.seen + 1 for own in form.stages if own.seen < len(form.names)} | {1})
    for _ in range(5 * count):
        if len(points) >= count:
            break
        past = list(points.values())[random.integers(len(points))][: random.choice(pasts)]
        if (path := region.search(np.append(0.0, random.normal(size=len(form.names))), past)) is not None:
            points.setdefault(path.round(9).tobytes(), path)
    return rounded_paths(form, list(points.values()))


def _by_multipliers(chain: Chain, paths: Paths, decomposed: bool, context: Context) -> None:
    """The nonanticipative dual with affine multipliers, in its primal form, for a few distributions P in turn.

    Each path has its own decisions x, and nonanticipativity is relaxed to

        E_P[x_t (d_s - E_P[d_s | history up to t])] = 0    for all stages s > t,

    which every policy meets for any P. `na` minimises the worst total cost. `dna` minimises `E_P[z]` over `z >= total
    cost` with z uncorrelated with d, as a policy's worst total is. P then moves halfway to the paths' dual weights.
    """
    weights = np.full(paths.size, 1 / paths.size)
    for _ in range(_ROUNDS):
        extensive = ExtensiveForm(chain.form, paths, wait_and_see=True)
        _decorrelate(chain, extensive, weights)
        rows = _limit_totals(extensive, weights) if decomposed else extensive.minimise_worst()[1]
        solver = extensive.draft.open(solvers_of(context))
        relaxed = context.solvers.complete(solver, relax=True, duals=rows)
        context.incumbent.offer_bound(relaxed.bound)
        if chain.form.integer.any():
            context.incumbent.offer_bound(context.solvers.attempt(solver, gap=1e-4).bound)
        if relaxed.duals is None:
            break
        weights = (weights + np.abs(relaxed.duals) / np.abs(relaxed.duals).sum()) / 2


def _centred(points: Floats, weights: Floats, node: Ints) -> Floats:
    """`P(p) (p - E[p | node])` for each path, with every coordinate scaled to a largest entry of 1, or dropped."""
    sums = np.zeros((node.max() + 1, points.shape[1]))
    np.add.at(sums, node, weights[:, None] * points)
    apart = points - (sums / np.bincount(node, weights)[:, None])[node]
    apart[np.abs(apart) <= 1e-13 * np.abs(points).max(0)] = 0.0
    apart = weights[:, None] * apart[:, np.abs(apart).max(0) > 1e-5 * np.abs(points).max(0)]
    return np.asarray(apart / np.abs(apart).max(0))


def _decorrelate(chain: Chain, extensive: ExtensiveForm, weights: Floats) -> None:
    for position, own in enumerate(chain.form.stages):
        node = extensive.paths.nodes(chain.form, position)[1]
        apart = _centred(extensive.paths.points[:, own.seen + 1 :], weights, node)
        rows = extensive.draft.rows((len(own.columns), apart.shape[1]), 0.0, 0.0)
        extensive.draft.put(rows, extensive.x[:, own.columns, None], apart[:, None, :])


def _limit_totals(extensive: ExtensiveForm, weights: Floats) -> Ints:
    draft = extensive.draft
    limits, rows = draft.columns(len(weights), cost=weights), draft.rows(len(weights), 0.0)
    draft.put(rows, limits)
    draft.put(rows, extensive.totals, -1.0)
    apart = _centred(extensive.paths.points[:, 1:], weights, np.zeros(len(weights), np.intp))
    draft.put(draft.rows(apart.shape[1], 0.0, 0.0), limits[:, None], apart)
    return rows
