"""Bounds that no policy passes. Each relaxes the model: to fewer paths, or to decisions that see some of the future."""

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
_ROUNDS = 6
_UNPROVEN = "the `pi` bound is valid, but it was not proven that no other path gives a tighter one"


def prove_named_bound(chain: Chain, region: Region | None, known: list[Floats], context: Context) -> None:
    """Prove the bound that `--bound` names. `known` are paths of the region, the most telling first."""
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
    whole = ExtensiveForm(form, paths)
    whole.minimise_worst()
    return context.solvers.attempt(whole.draft.open(solvers_of(context)), gap=context.options.gap / 10).bound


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

    Each path has its own decisions, but under P a stage's decisions must be uncorrelated with every later random value,
    given the history. A policy meets that for any P. `na` minimises the worst total. `dna` minimises the mean of an
    upper limit on each total that is uncorrelated with the path, as a policy's worst total is. Either way, P then moves
    towards the paths that set the value.
    """
    weights = np.full(paths.size, 1 / paths.size)
    for _ in range(_ROUNDS):
        whole = ExtensiveForm(chain.form, paths, wait_and_see=True)
        _decorrelate(chain, whole, weights)
        rows = _limit_totals(whole, weights) if decomposed else whole.minimise_worst()[1]
        solver = whole.draft.open(solvers_of(context))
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


def _decorrelate(chain: Chain, whole: ExtensiveForm, weights: Floats) -> None:
    for position, own in enumerate(chain.form.stages):
        node = whole.paths.nodes(chain.form, position)[1]
        apart = _centred(whole.paths.points[:, own.seen + 1 :], weights, node)
        rows = whole.draft.rows((len(own.columns), apart.shape[1]), 0.0, 0.0)
        whole.draft.put(rows, whole.x[:, own.columns, None], apart[:, None, :])


def _limit_totals(whole: ExtensiveForm, weights: Floats) -> Ints:
    draft = whole.draft
    limits, rows = draft.columns(len(weights), cost=weights), draft.rows(len(weights), 0.0)
    draft.put(rows, limits)
    draft.put(rows, whole.totals, -1.0)
    apart = _centred(whole.paths.points[:, 1:], weights, np.zeros(len(weights), np.intp))
    draft.put(draft.rows(apart.shape[1], 0.0, 0.0), limits[:, None], apart)
    return rows
