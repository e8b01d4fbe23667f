"""The optimal cost-to-go at one state: proven bounds on it, and its slopes."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from ..compiler.ir.graph import Money, PolicyGraph
from ..dsl.members import Floats
from ..solvers import Solvers, Status
from .methods.extensive.method import solve_tree
from .policies.futures import exact_tree, fresh_cut, from_below, future_of, lowered_rest, reach, solves_tree
from .policies.policy import Policy
from .policies.site import Deployment
from .values.function import Embedded
from .values.inner import CutsWithTiesBroken, InnerApproximation

FIXED = "the slopes hold with the integers and the chosen cases fixed"
BY_CUTS = "the slopes are those of the cuts, and are exact only where the bound meets the objective"
BY_POINTS = "the slopes are for the points that the solve found in the continuous ranges, which prove no value here"
OUT_OF_REACH = "no earlier decision leads to this state, so the solve has proven nothing about it"
_GAP, _ROUNDING = 1e-9, 1e-9


class Worth(NamedTuple):
    """In the units of the solve. `slopes` has one for each entry of the state as written, or NaN."""

    bound: float = -inf
    objective: float = inf
    slopes: Floats | None = None
    notes: tuple[str, ...] = ()


def worth(policy: Policy, trained: Deployment, position: int, node: int, state: Floats) -> Worth:
    """The value of entering a node of a later stage in `state`, which is in the user's units."""
    future, before, solvers = future_of(policy, position), trained.passed[position - 1], trained.solvers
    below, written = from_below(future), (state - before.origin) / before.step
    written = np.where(np.abs(written - written.round()) < _ROUNDING, written.round(), written)
    if solves_tree(trained, below, position, node) and (exact := _by_tree(trained, position, node, written)):
        return exact
    low, high = reach(trained, position)
    if (np.maximum(low - written, written - high) > _ROUNDING * (1 + np.abs(written))).any():
        return Worth(notes=(OUT_OF_REACH,))
    inner, slopes = before.inner(state), np.full(len(state), np.nan)
    embedded = trained.cache.get(("valued", below, node), lambda: below.embedded(node))
    if (own := _slopes(embedded, inner, solvers)) is not None:
        slopes[before.moving] = own
    if below.side == "exact":
        return Worth(slopes=slopes, notes=(BY_POINTS,))
    bound, objective = below.at(node, inner, solvers), inf
    cut = fresh_cut(policy, trained, position, node, inner) if bound < inf else None
    if cut and cut.value >= bound - _ROUNDING * (1 + abs(bound)):
        bound, slopes[before.moving] = max(bound, cut.value), cut.slopes
    if isinstance(future, InnerApproximation | CutsWithTiesBroken) and len(future.points.values):
        objective = InnerApproximation(future.stage, future.points, future.outer).at(node, inner, solvers)
    return Worth(min(bound, objective), objective, slopes if bound < inf else None, (BY_CUTS,))


def _by_tree(trained: Deployment, position: int, node: int, state: Floats) -> Worth | None:
    if (rest := lowered_rest(trained, position, node, state, state)) is None:
        return None
    found = solve_tree(rest, trained.solvers, _GAP)
    if found.status is not Status.OPTIMAL or not (tree := exact_tree(trained, position, node, state, state)):
        return Worth(found.bound, found.objective)
    notes = (FIXED,) if np.delete(tree.program.integer, tree.state).any() else ()
    return Worth(min(found.bound, found.objective), found.objective, _slopes(tree, state, trained.solvers), notes)


def _slopes(embedded: Embedded, state: Floats, solvers: Solvers) -> Floats | None:
    """The reduced costs of the state, with any integers held at their best values."""
    program, columns = embedded
    solver, integers = solvers.open(program), np.setdiff1d(np.flatnonzero(program.integer), columns)
    solver.set_bounds(columns, state, state)
    if len(integers):
        if (values := solvers.complete(solver, values=integers).values) is None:
            return None
        solver.set_bounds(integers, values.round(), values.round())
    return solvers.complete(solver, relax=True, slopes=columns).slopes


def money_from(graph: PolicyGraph, position: int) -> Money:
    """The way back for a value from one stage on, in that stage's own money."""

    def offset_and_weight(start: int) -> tuple[float, float]:
        offset, weight = 0.0, 1.0
        for stage in graph.stages[start:]:
            offset, weight = offset + weight * stage.offset, weight * stage.discount
        return offset, weight

    offset, weight = offset_and_weight(position)
    if graph.repeats_from is not None:
        each_round, kept = offset_and_weight(graph.repeats_from)
        offset += weight * each_round / (1 - kept)
    return Money(graph.sign, graph.stages[position].cost_unit, offset)
